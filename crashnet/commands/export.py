"""crashnet export"""

from pathlib import Path

from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, output_path
from crashnet.explain.formats import FORMATS, export, format_named


def run(config: Config) -> None:
    model = open_model(config)
    name = format_named(
        config["format"] or (Path(config["output"]).suffix if config["output"] else "text")
    )
    output = output_path(config, default=Path(config["run"] or ".") / f"spf{FORMATS[name][0]}")
    export(model, output, name, config["group"], overwrite=True)
    print(f"Wrote {output}")
