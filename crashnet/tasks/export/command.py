"""crashnet export"""

from pathlib import Path

from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import ModelConfig
from crashnet.commands.inputs import open_model
from crashnet.explain.formats import format_named
from crashnet.settings import build_from
from crashnet.tasks.export.function import ExportSettings, export


class Settings(ExportSettings, ModelConfig):
    output: Path | None = None
    """The file to write. By default it is written into the run folder."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    model = open_model(cfg)
    format = format_named(cfg.format or (cfg.output.suffix if cfg.output else "text"))
    output = cfg.writable("output", cfg.output or (cfg.run or Path()) / f"spf{format.ending}")
    export(
        model, output, overwrite=cfg.overwrite, **ExportSettings.of(cfg) | {"format": format.ending}
    )
    print(f"Wrote {output}")
