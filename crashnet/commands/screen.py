"""crashnet screen"""

from dataclasses import dataclass
from pathlib import Path

from crashnet.api.frames import observed_table
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, read_input, training_rows
from crashnet.commands.shell.keys import ModelKeys
from crashnet.commands.shell.results import warning_blocks
from crashnet.data.files.writing import check_format, write_table
from crashnet.errors import CrashnetError
from crashnet.models.model import Model
from crashnet.report import terminal
from crashnet.report.backtest_blocks import backtest_blocks, backtest_finding
from crashnet.report.page import write_page
from crashnet.report.screening_blocks import chart_blocks, top_block
from crashnet.safety.backtest import backtest
from crashnet.safety.screening import Screening, ScreenSettings, screen
from crashnet.settings import Count, build_from

SHOWN_IN_TERMINAL = 10


@dataclass(frozen=True, kw_only=True)
class Keys(ModelKeys):
    input: Path | None
    output: Path | None
    report: Path | None
    top: Count
    route: str | None
    backtest: Count | None


def run(config: Config) -> None:
    keys, settings = build_from(Keys, config), build_from(ScreenSettings, config)
    output = keys.writable("output", keys.output)
    check_format(output)
    report, model = _report_path(keys, output), open_model(keys)
    table = observed_table(model, read_input(keys, keys.input, model)).usable()
    model.warn_of_held_out()
    screening = screen(model, table, settings)
    lead, simulated = _lead(screening, settings, model), model.involves_simulation(table)
    tested = []
    if keys.backtest:
        test = backtest(model, table, settings, keys.backtest, training_rows(keys))
        lead, tested = f"{lead} {backtest_finding(test)}", backtest_blocks(test)
    sections = {
        "Where to look first": [top_block(screening, keys.top), *warning_blocks()],
        "Would it have worked?": tested,
        "The network": chart_blocks(model, screening, settings, keys.top, keys.route),
    }
    write_table(screening.ranked, output)
    write_page(
        report, f"Network screening: {Path(table.origin.name).name}", lead, sections, simulated
    )
    terminal.show([top_block(screening, min(keys.top, SHOWN_IN_TERMINAL)), *tested[:1]])
    terminal.conclude(lead, simulated)
    print(f"List: {output}   Report: {report}")


def _report_path(keys: Keys, output: Path) -> Path:
    beside = output.with_suffix(".html")
    if beside.exists() and not keys.overwrite:  # As when ranked.xlsx follows ranked.csv.
        beside = output.with_name(f"{output.name}.html")
    report = keys.writable("report", keys.report or beside)
    if report.suffix.lower() not in (".html", ".htm"):
        raise CrashnetError("The report is a web page: end its name in .html.")
    return report


def _lead(screening: Screening, settings: ScreenSettings, model: Model) -> str:
    ranked, measure = screening.ranked, f"{settings.by} {screening.measure.name}"
    things = "windows" if settings.window else "sites"
    if settings.per_length:
        measure += " per unit length"
    if settings.per_year:
        measure += " per year"
    worst = (ranked["loss_level"] == 4).sum()
    return (
        f"{len(ranked):,} {things} ranked by {measure}, with the model {model.name}. "
        f"{worst:,} are at level 4, where treatment has the most to gain."
    )
