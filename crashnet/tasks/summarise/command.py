"""crashnet summarise"""

from pathlib import Path

import pandas as pd

from crashnet import disk, progress
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import Data, DataConfig, PageConfig
from crashnet.commands.results import warning_blocks
from crashnet.data.sources import read_source
from crashnet.errors import CrashnetError, warn
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.files.writing import write_workbook
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.blocks import SIMULATED
from crashnet.report.page import write_page
from crashnet.settings import build_from, default
from crashnet.tables.preparation import in_years
from crashnet.tables.roles import MATCHED_SITE, Roles
from crashnet.tasks.summarise import page
from crashnet.tasks.summarise.function import SummarySettings, summarise


class Settings(SummarySettings, PageConfig, DataConfig):
    data: Data = default("file")
    """The file of roles that prepare has written, such as sites.yaml; or data.path with roles."""
    output: Path | None = None
    """The workbook to write, ending in .xlsx."""
    report: Path | None = None
    """The web page to write. By default it is written beside the output."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    output = cfg.writable("output", cfg.output)
    if output.suffix.lower() != ".xlsx":
        raise CrashnetError("The summary has several tables: end the output's name in .xlsx.")
    report, roles = cfg.page_path(cfg.report, output), build_from(Roles, cfg.data, "data.")
    frame, roles = in_years(read_source(cfg.source, roles, cfg.options), roles, cfg.source.years)
    tables = summarise(frame, matched=_matched(cfg), **Roles.of(roles), **SummarySettings.of(cfg))
    if not tables:
        raise CrashnetError("There is nothing to summarise by. Name data.year, or some features.")
    found = workings_of(tables)
    lead, simulated = page.lead(tables, found), found.table.origin.simulated
    about = [("finding", lead), ("severe", f"The {found.words}."), ("years", page.YEAR_NOTE)]
    about += [("systemic", page.SYSTEMIC_NOTE.format(road="road"))] * ("systemic" in tables)
    about += [("warnings", block.note) for block in warning_blocks()]
    about += [("simulated", SIMULATED)] * simulated
    with progress.bar("Writing the workbook and the page"), disk.together():
        write_workbook(tables, output, {"about": about})
        sections = page.sections(tables, found) | {"What to check": warning_blocks()}
        write_page(
            report,
            cfg.title or f"Crash summary: {Path(found.table.origin.name).name}",
            lead,
            sections,
            simulated,
        )
    shown = {"years": page.year_block, "changes": page.change_block}
    terminal.show(block(tables[name], found) for name, block in shown.items() if name in tables)
    terminal.conclude(lead, simulated)
    print(f"Workbook: {output}   Report: {report}")


def _matched(cfg: Settings) -> pd.DataFrame | None:
    path = cfg.source.matched
    if path and not path.exists():
        warn(f"There is no file {path}, so the summary lacks the times and each type's severity.")
    return read_cells(path, [MATCHED_SITE], ReadOptions()) if path and path.exists() else None
