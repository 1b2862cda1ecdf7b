"""crashnet appraise"""

from pathlib import Path

import pandas as pd

from crashnet import disk, progress
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import required
from crashnet.commands.map_pages import MapConfig, listed_sites
from crashnet.commands.messages import warnings_so_far
from crashnet.commands.results import warning_blocks
from crashnet.files.layout import ASSUMPTIONS
from crashnet.files.writing import write_table
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.blocks import SIMULATED, Block
from crashnet.report.page import write_page
from crashnet.settings import InputFile, build_from
from crashnet.tasks.appraise import programme_blocks
from crashnet.tasks.appraise.assumptions import assumptions
from crashnet.tasks.appraise.function import appraise, rows_in_list
from crashnet.tasks.appraise.settings import AppraisalSettings


class Settings(AppraisalSettings, MapConfig):
    treatments: InputFile = None
    """Your .yaml file of treatments. Each has a line such as this made-up one: "lighting: {cmf:
    0.8, std_error: 0.05, cost: 50000, life: 20}". Its other keys are cost_per_length, yearly_cost,
    yearly_cost_per_length, types, severity, site_filter and source."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    treatments = required("treatments", cfg.treatments)
    output, report = cfg.paths()
    model, frame = cfg.opened()
    with progress.bar("Appraising the treatments"):
        options = appraise(model, frame, treatments, **AppraisalSettings.of(cfg))
    found, appraisal = workings_of(options)
    lead, by_treatment = (
        programme_blocks.finding(appraisal),
        programme_blocks.treatment_block(appraisal),
    )
    assumed = assumptions(appraisal, model, found.table, cfg.method)
    simulated = model.involves_simulation(found.table)
    with progress.bar("Writing the table and the page"), disk.together():
        notes = {ASSUMPTIONS: _for_workbook(assumed, lead, simulated)}
        write_table(options, output, notes)
        mapped = []
        if len(appraisal.chosen):
            rows = rows_in_list(found, appraisal.chosen)
            content = programme_blocks.programme_content(listed_sites(found), rows, appraisal)
            mapped = [cfg.map_block(content, found)]
        sections = {
            "The programme": [by_treatment, *mapped, *warning_blocks()],
            "What another budget would buy": programme_blocks.curve_blocks(appraisal),
            "What these figures rest on": [Block("Assumptions", assumed)],
        }
        title = f"Safety programme: {Path(found.table.origin.name).name}"
        write_page(report, title, lead, sections, simulated)
    terminal.show([by_treatment])
    terminal.conclude(lead, simulated)
    print(f"Table: {output}   Report, with every assumption: {report}")


def _for_workbook(assumed: pd.DataFrame, lead: str, simulated: bool) -> list[tuple[str, str]]:
    """A workbook is passed on without its page, so it carries the result and the warnings too."""
    cautions = [SIMULATED] if simulated else []
    warnings = [("warning", text) for text in (*cautions, *warnings_so_far())]
    return [("result", lead), *assumed.itertuples(index=False, name=None), *warnings]
