"""crashnet predict"""

from crashnet import api
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, output_path, read_input
from crashnet.data.files.writing import check_format, write_table
from crashnet.explain.formula import duration_note


def run(config: Config) -> None:
    output, model = output_path(config), open_model(config)
    check_format(output)
    frame = read_input(config, model)
    if config["history"]:
        history = read_input(config, model, "history")
        options = {key: config[key] for key in ("method", "interval", "history_duration")}
        result = api.forecast(model, frame, history, **options)
    else:
        result = model.predict_table(frame, interval=config["interval"])
    write_table(result, output)
    print(
        f"Wrote {len(result):,} rows to {output}: {result['predicted'].sum():,.1f} "
        "predicted crashes."
    )
    print(duration_note(model))
