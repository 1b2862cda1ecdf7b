"""crashnet before-after"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from crashnet import api, disk
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, read_file
from crashnet.commands.shell.keys import ModelKeys, required
from crashnet.data.files.writing import write_table
from crashnet.data.table import is_simulated
from crashnet.errors import CrashnetError
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.safety.treatment import TREND_COUNTS
from crashnet.settings import Share, build_from

HEADINGS = {
    "cmf": "CMF",
    "std_error": "std. error",
    "low": "low",
    "high": "high",
    "expected_without": "expected untreated",
    "observed_after": "observed",
}


@dataclass(frozen=True, kw_only=True)
class Keys(ModelKeys):
    before: Path | None
    after: Path | None
    reference: Path | None
    before_duration: float | str | None
    after_duration: float | str | None
    level: Share
    severity: tuple[str, ...]
    output: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    output = keys.output and keys.writable("output", keys.output)
    if keys.source.years:
        raise CrashnetError(
            "data.years cannot tell before from after. Give each file its own years."
        )
    model = open_model(keys)
    before = read_file(keys, required("before", keys.before), model)
    after = read_file(keys, required("after", keys.after), model)
    result = api.before_after(
        model,
        before,
        after,
        reference=None if keys.reference is None else read_file(keys, keys.reference, model),
        level=keys.level,
        severity=keys.severity,
        before_duration=keys.before_duration,
        after_duration=keys.after_duration,
    )
    if output and output.suffix == ".json":
        disk.write_json(output, result.to_dict("index"))
    elif output:
        write_table(result.reset_index(), output)
    terminal.show([_block(result)])
    terminal.conclude(
        _finding(result.loc["empirical_bayes"], keys.level, " + ".join(keys.severity) or "crashes"),
        model.simulated or is_simulated(before),
    )


def _block(result: pd.DataFrame) -> Block:
    estimate = result.loc["empirical_bayes"]
    table = result[list(HEADINGS)].round(5).rename(columns=HEADINGS)
    note = (
        f"A site covers {estimate.years_before:.3g} year(s) before and "
        f"{estimate.years_after:.3g} after, on average. "
        "The naive estimate ignores regression to the mean and changes in traffic. "
        "The textbook's ignores the general trend and the model's own uncertainty."
    )
    return Block(
        f"Crash modification factor, {estimate.sites:,.0f} sites", table.reset_index(), note
    )


def _finding(estimate: pd.Series, level: float, crashes: str) -> str:
    figure = (
        f"CMF {estimate.cmf:.3f} ({level:.0%} interval {estimate.low:.3f} to {estimate.high:.3f})"
    )
    if estimate.years_covered < 1:
        return (
            f"Empirical Bayes gives {figure}, but that is no finding: "
            f"no reference sites span both periods. {TREND_COUNTS}"
        )
    if estimate.high < 1:
        change = "fewer"
    elif estimate.low > 1:
        change = "more"
    else:
        change = "no clear change in"
    return (
        f"Empirical Bayes finds {change} {crashes} after treatment: {figure}. "
        f"That allows for the reference sites' own change, {estimate.trend - 1:+.1%} "
        "beyond what the model predicts."
    )
