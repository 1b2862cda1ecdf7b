"""crashnet export"""

from dataclasses import dataclass
from pathlib import Path

from crashnet.commands.shell.composing import RawConfig
from crashnet.commands.shell.configs import SubtotalConfig
from crashnet.commands.shell.inputs import open_model
from crashnet.explain.formats import export, format_named
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.settings import build_from


@dataclass(frozen=True, kw_only=True)
class Config(SubtotalConfig):
    format: str | None
    output: Path | None
    group: str | None


def run(raw: RawConfig) -> None:
    cfg = build_from(Config, raw)
    model = model_of_subtotals(open_model(cfg), cfg.chosen)
    format = format_named(cfg.format or (cfg.output.suffix if cfg.output else "text"))
    output = cfg.writable("output", cfg.output or (cfg.run or Path()) / f"spf{format.ending}")
    export(model, output, format, cfg.group)
    print(f"Wrote {output}")
