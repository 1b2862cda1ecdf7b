"""crashnet diagnose"""

from pathlib import Path

from crashnet import disk, progress
from crashnet.commands.composing import RawConfig
from crashnet.commands.map_pages import MapConfig, listed_sites, locations_of
from crashnet.commands.results import warning_blocks
from crashnet.files.writing import write_table
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.page import write_page
from crashnet.settings import build_from
from crashnet.tasks.diagnose import diagnosis_blocks
from crashnet.tasks.diagnose.function import DiagnosisSettings, diagnose

SHOWN_IN_TERMINAL, SHOWN_ON_PAGE = 10, 20


class Settings(DiagnosisSettings, MapConfig):
    pass


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    output, report = cfg.paths()
    model, frame = cfg.opened()
    patterns = diagnose(model, frame, **DiagnosisSettings.of(cfg))
    found, diagnosis = workings_of(patterns)
    roles = found.table.roles
    lead = diagnosis_blocks.finding(diagnosis, "corridors" if found.screening.spans else "sites")
    summary, locations = diagnosis_blocks.summary_block(diagnosis, roles), locations_of(found)
    simulated = model.involves_simulation(found.table)
    with progress.bar("Writing the table and the page"), disk.together():
        write_table(patterns, output)
        content = diagnosis_blocks.diagnosis_content(listed_sites(found), diagnosis)
        largest = diagnosis_blocks.top_patterns(diagnosis, roles, locations, SHOWN_ON_PAGE)
        sections = {
            "Where a type stands out": [cfg.map_block(content), *warning_blocks()],
            "The patterns": [summary, *largest],
        }
        title = cfg.title or f"Diagnosis: {Path(found.table.origin.name).name}"
        write_page(report, title, lead, sections, simulated)
    terminal.show(
        [summary, *diagnosis_blocks.top_patterns(diagnosis, roles, locations, SHOWN_IN_TERMINAL)]
    )
    terminal.conclude(lead, simulated)
    print(f"Table: {output}   Report: {report}")
