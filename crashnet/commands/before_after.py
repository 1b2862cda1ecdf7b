"""crashnet before-after"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crashnet import disk
from crashnet.api.studies import run_study
from crashnet.commands.shell.composing import RawConfig
from crashnet.commands.shell.configs import SubtotalConfig, required
from crashnet.commands.shell.inputs import open_model, read_file, read_input
from crashnet.commands.shell.results import warning_blocks
from crashnet.errors import CrashnetError
from crashnet.files.writing import write_table
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.report.page import write_page
from crashnet.report.study_blocks import by_year_blocks, estimate_block, finding, treatment_keys
from crashnet.safety.before_after.study import BeforeAfter
from crashnet.settings import Share, build_from
from crashnet.tables.make_table import is_simulated


@dataclass(frozen=True, kw_only=True)
class Config(SubtotalConfig):
    input: Path | None
    installed: str | None
    before: Path | None
    after: Path | None
    reference: Path | None
    before_duration: float | str | None
    after_duration: float | str | None
    level: Share
    output: Path | None
    report: Path | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.input or self.installed) == bool(self.before or self.after):
            raise CrashnetError("Give input=FILE with installed=COLUMN, or else before and after.")
        if self.before and self.source.years:
            raise CrashnetError(
                "data.years cannot tell before from after. Give each file its own years."
            )


def run(raw: RawConfig) -> None:
    cfg = build_from(Config, raw)
    output = cfg.output and cfg.writable("output", cfg.output)
    report = cfg.page_path(cfg.report, output) if cfg.report or output else None
    model = open_model(cfg)
    if cfg.before or cfg.after:
        before = read_file(cfg, required("before", cfg.before), model)
        after = read_file(cfg, required("after", cfg.after), model)
    else:
        before, after = read_input(cfg, cfg.input, model), None
    reference = read_input(cfg, cfg.reference, model) if cfg.reference else None
    durations = cfg.before_duration, cfg.after_duration
    study = run_study(
        model,
        before,
        after,
        installed=cfg.installed,
        reference=reference,
        level=cfg.level,
        chosen=cfg.chosen,
        durations=durations,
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
