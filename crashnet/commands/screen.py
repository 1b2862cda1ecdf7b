"""crashnet screen"""

from pathlib import Path

from crashnet import api
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, output_path, read_input, setting
from crashnet.commands.shell.results import warning_blocks
from crashnet.data.files.writing import check_format, write_table
from crashnet.data.sets.simulation import TRUE_MEAN
from crashnet.errors import CrashnetError
from crashnet.report import terminal
from crashnet.report.blocks import SIMULATED
from crashnet.report.page import write_page
from crashnet.report.screening_blocks import chart_blocks, top_block
from crashnet.safety.screening import ScreenSettings, screen
from crashnet.settings import Count, build_from

SHOWN_IN_TERMINAL = 10


def run(config: Config) -> None:
    output = output_path(config)
    check_format(output)
    report = output.with_suffix(".html")
    if report.exists() and not config["overwrite"]:  # As when ranked.xlsx follows ranked.csv.
        report = output.with_name(f"{output.name}.html")
    report = output_path(config, "report", report)
    if report.suffix.lower() not in (".html", ".htm"):
        raise CrashnetError("The report is a web page: end its name in .html.")
    settings, top, model = (
        build_from(ScreenSettings, config),
        setting(config, "top", Count),
        open_model(config),
    )
    frame = read_input(config, model)
    table = api.observed_table(model, frame)
    screening = screen(model, table, settings)
    ranked, simulated = screening.ranked, model.simulated or TRUE_MEAN in frame.columns
    lead = (
        f"{len(ranked):,} {'windows' if settings.window else 'sites'} ranked by "
        f"{settings.by} crashes"
        + " per unit length" * settings.per_length
        + " per year" * settings.per_year
        + f", with the model {model.name}. {(ranked['loss_level'] == 4).sum():,} are at level 4, "
        "where treatment has the most to gain."
    )
    sections = {
        "Where to look first": [top_block(screening, top), *warning_blocks()],
        "The network": chart_blocks(model, screening, settings, top, config["route"]),
    }
    write_table(ranked, output)
    write_page(
        report, f"Network screening: {Path(table.origin.name).name}", lead, sections, simulated
    )
    terminal.show([top_block(screening, min(top, SHOWN_IN_TERMINAL))])
    print(f"\n{lead}" + f"\n{SIMULATED}" * simulated + f"\nList: {output}   Report: {report}")
