"""crashnet before-after"""

from pathlib import Path

import numpy as np
import pandas as pd

from crashnet import disk
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import PageConfig, required
from crashnet.commands.inputs import open_model, read_file, read_input
from crashnet.commands.next_screen import prepared_with
from crashnet.commands.project_files import ProjectFiles
from crashnet.commands.results import warning_blocks
from crashnet.errors import CrashnetError, collected_warnings, warn
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.files.writing import write_table
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.report.page import write_page
from crashnet.safety.screening.measure import words_for
from crashnet.settings import InputFile, build_from
from crashnet.tables.make_table import is_simulated
from crashnet.tables.roles import MATCHED_SITE
from crashnet.tasks.before_after.function import before_after
from crashnet.tasks.before_after.settings import StudySettings
from crashnet.tasks.before_after.study import BeforeAfter
from crashnet.tasks.before_after.study_blocks import (
    by_year_blocks,
    estimate_block,
    finding,
    treatment_keys,
)


class Settings(StudySettings, ProjectFiles, PageConfig):
    input: InputFile = None
    """The table of the treated sites, with a row for each site and year. With projects, it is the
    whole network."""
    before: InputFile = None
    """The file of the period before the treatment, if you do not give input and installed."""
    after: InputFile = None
    """The file of the period after the treatment."""
    reference: InputFile = None
    """A file of untreated sites over both periods. By default the run's training sites are used."""
    matched: InputFile = None
    """The input's matched crashes, whose dates let the study leave out months rather than years.
    With projects, it is by default the file that prepare has written."""
    intersections_matched: InputFile = None
    """The same for the intersections."""
    output: Path | None = None
    """The file for the estimates: .csv, .xlsx or .json."""
    report: Path | None = None
    """The web page with the plot by year. By default it is written beside the output."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.input or self.installed or self.projects) == bool(self.before or self.after):
            raise CrashnetError(
                "Give input=FILE with installed=COLUMN or projects=FILE, or else before and after."
            )
        if self.before and self.source.years:
            raise CrashnetError(
                "data.years cannot tell before from after. Give each file its own years."
            )

    def crash_lists(self) -> dict[str, pd.DataFrame]:
        paths = {"matched": self.matched, "intersections_matched": self.intersections_matched}
        if self.projects:
            paths["matched"] = self.matched or self.source.matched
            for key, table in zip(paths, (self.input, self.intersections), strict=True):
                paths[key] = paths[key] or prepared_with(table, "matched")
        return {k: read_cells(p, [MATCHED_SITE], ReadOptions()) for k, p in paths.items() if p}


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    output = cfg.output and cfg.writable("output", cfg.output)
    report = cfg.page_path(cfg.report, output) if cfg.report or output else None
    model = open_model(cfg)
    if cfg.before or cfg.after:
        before = read_file(cfg, required("before", cfg.before), model)
        after = read_file(cfg, required("after", cfg.after), model)
    else:
        before, after = read_input(cfg, cfg.input, model, geometry=bool(cfg.projects)), None
    reference = read_input(cfg, cfg.reference, model) if cfg.reference else None
    keywords = StudySettings.of(cfg) | cfg.project_keywords() | cfg.crash_lists()
    study: BeforeAfter | None = None
    try:
        with collected_warnings() as messages:
            study = workings_of(before_after(model, before, after, reference=reference, **keywords))
    finally:  # The result has its own faults and cautions.
        for message in messages:
            if not study or message not in (*study.faults, *study.cautions):
                warn(message)
    assert study is not None
    chosen = model.subtotals.chosen(model.subtotals.weights(cfg.chosen))
    lead = finding(study, cfg.level, words_for(chosen, model.roles) if chosen else "crashes")
    blocks = [estimate_block(study, model.roles), *by_year_blocks(study)]
    if study.cautions:
        blocks.append(Block("Before you quote it", note="\n".join(study.cautions)))
    simulated = model.simulated or is_simulated(before)
    with disk.together():
        if output:
            _write_estimates(study, output)
        if report:
            sections = {"The treatment's effect": [*blocks, *warning_blocks()]}
            write_page(report, cfg.title or "Before-after study", lead, sections, simulated)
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
