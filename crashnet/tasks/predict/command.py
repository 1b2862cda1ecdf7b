"""crashnet predict"""

from pathlib import Path

from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import InputConfig
from crashnet.commands.inputs import open_model, read_file, read_input
from crashnet.errors import CrashnetError
from crashnet.explain.formula import duration_note
from crashnet.files.gis_writing import is_layer, require_shapes
from crashnet.files.writing import check_format, write_table
from crashnet.report.blocks import sentences
from crashnet.settings import InputFile, build_from
from crashnet.tasks.predict.function import ForecastSettings, forecast


class Settings(ForecastSettings, InputConfig):
    input: InputFile = None
    """The rows to predict. They need no crash counts."""
    output: Path | None = None
    """The file to write: .csv, .xlsx, .gpkg or .geojson."""
    history: InputFile = None
    """Earlier years of the same sites with their crashes. It adds a forecast for each site."""
    with_context: bool = False
    """Whether to add the context columns, which an exported model reads."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    output, model = cfg.writable("output", cfg.output), open_model(cfg)
    check_format(output)
    frame = read_input(cfg, cfg.input, model, geometry=is_layer(output))
    require_shapes(frame, output)
    if cfg.history and cfg.with_context:
        raise CrashnetError("An exported model cannot use a history. Leave out with_context.")
    if cfg.history:
        history = read_file(cfg, cfg.history, model)
        result = forecast(model, frame, history, **ForecastSettings.of(cfg))
    else:
        result = model.predict_table(frame, interval=cfg.interval, with_context=cfg.with_context)
    write_table(result, output)
    total = result["predicted"].sum()
    print(f"Wrote {len(result):,} rows to {output}: {total:,.1f} predicted crashes.")
    if cfg.history:
        print(f"With their history, {result['expected'].sum():,.1f} are expected.")
    print(sentences(duration_note(model), result.attrs.get("note")))
