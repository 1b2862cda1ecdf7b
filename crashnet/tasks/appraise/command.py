"""crashnet appraise"""

from pathlib import Path

import pandas as pd

from crashnet import disk, progress
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import required
from crashnet.commands.map_pages import MapConfig
from crashnet.commands.messages import warnings_so_far
from crashnet.commands.project_files import ProjectFiles
from crashnet.commands.results import warning_blocks
from crashnet.errors import CrashnetError
from crashnet.files.geometry import without_shapes
from crashnet.files.layout import ASSUMPTIONS
from crashnet.files.writing import write_table, write_workbook
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.blocks import SIMULATED, Block
from crashnet.report.page import write_page
from crashnet.settings import InputFile, build_from
from crashnet.tasks.appraise import programme_blocks
from crashnet.tasks.appraise.assumptions import assumptions
from crashnet.tasks.appraise.function import appraise
from crashnet.tasks.appraise.programme import Appraisal
from crashnet.tasks.appraise.programme_map import programme_content
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.sheets import write_sheets
from crashnet.tasks.appraise.workings import workings

SHOWN_IN_TERMINAL = 10


class Settings(AppraisalSettings, ProjectFiles, MapConfig):
    treatments: InputFile = None
    """Your .yaml file of treatments. Each has a line such as this made-up one: "lighting: {cmf:
    0.8, std_error: 0.05, cost: 50000, life: 20}". Its other keys are cost_per_length,
    cost_per_intersection, yearly_cost, yearly_cost_per_length, types, severity, effects,
    applies_to, site_filter and source."""
    sheets: Path | None = None
    """The web page with a printable sheet for each chosen project. By default it is written beside
    the report."""

    def sheets_path(self, report: Path) -> Path | None:
        if not (self.projects or self.corridors):
            if self.sheets:
                raise CrashnetError("sheets are for projects. Add projects=FILE or corridors=0.1.")
            return None
        path = self.page_path(self.sheets or report.with_stem(f"{report.stem}_sheets"), None)
        if path.resolve() == report.resolve():
            raise CrashnetError("sheets and report name the same file.")
        return path


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    treatments = required("treatments", cfg.treatments)
    output, report = cfg.paths()
    sheets, (model, frame) = cfg.sheets_path(report), cfg.opened()
    keywords = cfg.project_keywords() | AppraisalSettings.of(cfg)
    with progress.bar("Appraising the treatments"):
        options = appraise(model, frame, treatments, **keywords)
    appraisal: Appraisal = workings_of(options)
    lead, assumed = programme_blocks.finding(appraisal), assumptions(appraisal)
    by_treatment = programme_blocks.treatment_block(appraisal, options)
    simulated = any(run.model.involves_simulation(run.found.table) for run in appraisal.sites.runs)
    title = cfg.title or f"Safety programme: {Path(appraisal.sites.network.name).name}"
    with progress.bar("Writing the table and the page"), disk.together():
        notes = {ASSUMPTIONS: _for_workbook(assumed, lead, simulated)}
        if sheets and output.suffix.lower() == ".xlsx":
            tables = {"Sheet1": without_shapes(options), **workings(appraisal)}
            write_workbook(tables, output, notes)
        else:
            write_table(options, output, notes)
        mapped = (
            [cfg.map_block(programme_content(appraisal, options))] if len(appraisal.chosen) else []
        )
        sections = {
            "The programme": [
                *mapped,
                by_treatment,
                *programme_blocks.project_blocks(appraisal, options, chosen=False),
                *warning_blocks(),
            ],
            "What another budget would buy": programme_blocks.curve_blocks(appraisal),
            "What these figures rest on": [Block("Assumptions", assumed)],
        }
        write_page(report, title, lead, sections, simulated)
        if sheets:
            write_sheets(sheets, appraisal, options, title, simulated, len(warnings_so_far()))
    best = programme_blocks.project_blocks(appraisal, options, True, SHOWN_IN_TERMINAL)
    terminal.show([*best, by_treatment])
    terminal.conclude(lead, simulated)
    print(f"Table: {output}   Report, with every assumption: {report}")
    if sheets and len(appraisal.chosen):
        print(f"A sheet to print for each chosen project: {sheets}")
    if sheets and output.suffix.lower() != ".xlsx":
        print("For formulas that recompute each ratio, end the output's name in .xlsx.")


def _for_workbook(assumed: pd.DataFrame, lead: str, simulated: bool) -> list[tuple[str, str]]:
    """A workbook is passed on without its page, so it carries the result and the warnings too."""
    cautions = [SIMULATED] if simulated else []
    warnings = [("warning", text) for text in (*cautions, *warnings_so_far())]
    return [("result", lead), *assumed.itertuples(index=False, name=None), *warnings]
