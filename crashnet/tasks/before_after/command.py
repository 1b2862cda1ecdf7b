"""crashnet before-after"""

from pathlib import Path

import numpy as np

from crashnet import disk
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import InputConfig, required
from crashnet.commands.inputs import open_model, read_file, read_input
from crashnet.commands.results import warning_blocks
from crashnet.errors import CrashnetError
from crashnet.files.writing import write_table
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.report.page import write_page
from crashnet.settings import InputFile, build_from
from crashnet.tables.make_table import is_simulated
from crashnet.tasks.before_after.function import StudySettings, before_after
from crashnet.tasks.before_after.study import BeforeAfter
from crashnet.tasks.before_after.study_blocks import (
    by_year_blocks,
    estimate_block,
    finding,
    treatment_keys,
)


class Settings(StudySettings, InputConfig):
    input: InputFile = None
    """The table of the treated sites, with a row for each site and year."""
    before: InputFile = None
    """The file of the period before the treatment, if you do not give input and installed."""
    after: InputFile = None
    """The file of the period after the treatment."""
    reference: InputFile = None
    """A file of untreated sites over both periods. By default the run's training sites are used."""
    output: Path | None = None
    """The file for the estimates: .csv, .xlsx or .json."""
    report: Path | None = None
    """The web page with the plot by year. By default it is written beside the output."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.input or self.installed) == bool(self.before or self.after):
            raise CrashnetError("Give input=FILE with installed=COLUMN, or else before and after.")
        if self.before and self.source.years:
            raise CrashnetError(
                "data.years cannot tell before from after. Give each file its own years."
            )


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    output = cfg.output and cfg.writable("output", cfg.output)
    report = cfg.page_path(cfg.report, output) if cfg.report or output else None
    model = open_model(cfg)
    if cfg.before or cfg.after:
        before = read_file(cfg, required("before", cfg.before), model)
        after = read_file(cfg, required("after", cfg.after), model)
    else:
        before, after = read_input(cfg, cfg.input, model), None
    reference = read_input(cfg, cfg.reference, model) if cfg.reference else None
    study = workings_of(
        before_after(model, before, after, reference=reference, **StudySettings.of(cfg))
    )
    lead = finding(study, cfg.level, " + ".join(cfg.chosen) or "crashes")
    blocks = [estimate_block(study), *by_year_blocks(study)]
    if study.cautions:
        blocks.append(Block("Before you quote it", note="\n".join(study.cautions)))
    simulated = model.simulated or is_simulated(before)
    with disk.together():
        if output:
            _write_estimates(study, output)
        if report:
            sections = {"The treatment's effect": [*blocks, *warning_blocks()]}
            write_page(report, "Before-after study", lead, sections, simulated)
    terminal.show(blocks)
    terminal.conclude(lead, simulated)
    if not study.faults:
        print(treatment_keys(study, {"severity": cfg.severity, "types": cfg.types}))
    print(f"Report: {report}" if report else "For a page with the plot, add report=FILE.html.")


def _write_estimates(study: BeforeAfter, output: Path) -> None:
    """With the reasons for doubt, so that they travel with the numbers."""
    is_best = study.estimates.index.str.startswith("empirical_bayes")
    doubts = " ".join([*study.faults, *study.cautions])
    estimates = study.estimates.assign(flag=np.where(is_best, doubts, ""))
    if output.suffix == ".json":
        disk.write_json(output, estimates.to_dict("index"))
    else:
        write_table(estimates.reset_index(), output)
