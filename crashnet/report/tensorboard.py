"""A run's results in TensorBoard: the HPARAMS tab and the figures of its fit.

The events are written directly, so that a regression's run need not import torch.
"""

import io
import math
import os
import struct
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import api_pb2, metadata, plugin_data_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from crashnet import disk
from crashnet.evaluation.comparison import Comparison
from crashnet.evaluation.metrics import Validation
from crashnet.report.comparison_blocks import MEASURES
from crashnet.report.plots import png_of

PNG_SIZE_OFFSET = 16
VALIDATION = "validation/poisson_deviance"
# The measures by their tags, in the order of the tab's columns. It shows the first five.
LEADING = (VALIDATION, "validation/rows", "test/poisson_deviance", "test/nb_poisson_deviance")
COLUMNS = tuple(
    dict.fromkeys([*LEADING, *(f"{part}/{key}" for part in ("test", "train") for key in MEASURES)])
)


def log_results(
    folder: Path, comparison: Comparison, settings: Mapping[str, Any], figures: Mapping[str, Any]
) -> None:
    """One HPARAMS row per run: the main model's settings and measures, with NB's deviance."""
    main = comparison.outcomes[comparison.main].metrics
    measures = {
        f"{part}/{key}": values[key] for part, values in main.parts.items() for key in MEASURES
    }
    if comparison.nb:
        values = comparison.outcomes[comparison.nb].metrics.parts[comparison.part]
        measures[f"{comparison.part}/nb_poisson_deviance"] = values["poisson_deviance"]
    measures |= validation_measures(main.validation)
    _write(folder, [*_row(settings, measures), *map(_image, figures, figures.values())])


def _image(tag: str, figure: Any) -> Summary.Value:
    picture = png_of(figure)
    width, height = struct.unpack_from(">II", picture, PNG_SIZE_OFFSET)
    image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=picture)
    return Summary.Value(tag=tag, image=image)


def log_trial(folder: Path, settings: Mapping[str, Any], validation: Validation | None) -> None:
    """A row of HPARAMS needs a folder of its own. A failed trial has no `validation`."""
    disk.remove(folder)
    _write(folder, _row(settings, validation_measures(validation)))


def validation_measures(validation: Validation | None) -> dict[str, float]:
    if validation is None:
        return {}
    found = {VALIDATION: validation.poisson_deviance, "validation/rows": validation.rows}
    return found | {f"validation/{validation.measure}": validation.value}


def _row(settings: Mapping[str, Any], measures: Mapping[str, float]) -> list[Summary.Value]:
    finite = {name: float(value) for name, value in measures.items() if math.isfinite(value)}
    values = {
        key: v if isinstance(v, bool | int | float | str) else str(v) for key, v in settings.items()
    }
    scalars = [Summary.Value(tag=name, simple_value=value) for name, value in finite.items()]
    return [*_hparams(values, list(dict.fromkeys([*COLUMNS, *finite]))), *scalars]


def _write(folder: Path, entries: list[Summary.Value]) -> None:
    now, content = time.time(), io.BytesIO()
    writer = RecordWriter(content)
    writer.write(Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for entry in entries:
        writer.write(Event(wall_time=now, summary=Summary(value=[entry])).SerializeToString())
    # TensorBoard may read a folder's files only in the order of their names, so this is the last.
    name = f"events.out.tfevents.{math.floor(now) + 1}.{os.getpid()}"
    disk.write_bytes(folder / name, content.getvalue())


def _hparams(values: Mapping[str, Any], metrics: list[str]) -> list[Summary.Value]:
    """The tab lists only the settings and metrics that the first of these declares."""
    experiment, start = api_pb2.Experiment(), plugin_data_pb2.SessionStartInfo()
    for name, value in values.items():
        if isinstance(value, bool):
            start.hparams[name].bool_value, kind = value, api_pb2.DATA_TYPE_BOOL
        elif isinstance(value, str):
            start.hparams[name].string_value, kind = value, api_pb2.DATA_TYPE_STRING
        else:
            start.hparams[name].number_value, kind = value, api_pb2.DATA_TYPE_FLOAT64
        experiment.hparam_infos.add(name=name, type=kind)
    for name in metrics:
        experiment.metric_infos.add(name=api_pb2.MetricName(tag=name))
    end = plugin_data_pb2.SessionEndInfo(status=api_pb2.STATUS_SUCCESS)
    data = plugin_data_pb2.HParamsPluginData
    parts = {
        metadata.EXPERIMENT_TAG: data(experiment=experiment),
        metadata.SESSION_START_INFO_TAG: data(session_start_info=start),
        metadata.SESSION_END_INFO_TAG: data(session_end_info=end),
    }
    return [
        Summary.Value(tag=tag, metadata=metadata.create_summary_metadata(part))
        for tag, part in parts.items()
    ]
