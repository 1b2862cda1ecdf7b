"""crashnet before-after"""

from crashnet import api, disk
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, output_path, read_input
from crashnet.data.files.writing import write_table
from crashnet.report import terminal
from crashnet.report.blocks import SIMULATED, Block


def run(config: Config) -> None:
    output = output_path(config) if config["output"] else None
    model = open_model(config)
    before, after = (read_input(config, model, key) for key in ("before", "after"))
    options = {key: config[key] for key in ("level", "before_duration", "after_duration")}
    result = api.before_after(model, before, after, **options)
    if output and output.suffix == ".json":
        disk.write_json(output, result.to_dict("index"))
    elif output:
        write_table(result.reset_index(), output)
    estimate = result.loc["empirical_bayes"]
    change = (
        "no clear change in"
        if estimate["low"] <= 1 <= estimate["high"]
        else "fewer"
        if estimate["high"] < 1
        else "more"
    )
    table = result[["cmf", "std_error", "low", "high", "expected_without", "observed_after"]].round(
        5
    )
    table.columns = ["CMF", "std. error", "low", "high", "expected untreated", "observed"]
    note = (
        f"A site covers {estimate['years_before']:.3g} year(s) before and "
        f"{estimate['years_after']:.3g} after, on average. "
        "The naive estimate ignores regression to the mean and changes in traffic."
    )
    terminal.show(
        [
            Block(
                f"Crash modification factor, {estimate['sites']:,.0f} sites",
                table.reset_index(),
                note,
            )
        ]
    )
    print(
        f"\nEmpirical Bayes finds {change} crashes after treatment: CMF {estimate['cmf']:.3f} "
        f"({config['level']:.0%} interval {estimate['low']:.3f} to {estimate['high']:.3f})."
        + f"\n{SIMULATED}"
        * model.simulated
    )
