"""A run's results in TensorBoard: the HPARAMS tab and the CURE figure.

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
from crashnet.report.comparison_blocks import MEASURES
from crashnet.report.plots import png_of


def log_results(
    folder: Path, comparison: Comparison, settings: Mapping[str, Any], cure: Any
) -> None:
    """One HPARAMS row per run: the main model's settings and metrics, with NB's deviance."""
    main = comparison.outcomes[comparison.main].metrics.parts
    metrics = {
        f"{part}/{key}": main[part][key]
        for part in ("test", "train")
        if part in main
        for key in dict.fromkeys(["poisson_deviance", *MEASURES])
    }
    if comparison.baseline:
        own = comparison.outcomes[comparison.baseline].metrics.parts[comparison.part]
        metrics[f"{comparison.part}/nb_poisson_deviance"] = own["poisson_deviance"]
    metrics = {name: float(value) for name, value in metrics.items() if math.isfinite(value)}
    values = {
        key: v if isinstance(v, bool | int | float | str) else str(v) for key, v in settings.items()
    }
    picture = png_of(cure)
    width, height = struct.unpack(">II", picture[16:24])
    image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=picture)
    entries = [*_hparams(values, list(metrics)), Summary.Value(tag="CURE", image=image)]
    entries += [Summary.Value(tag=name, simple_value=value) for name, value in metrics.items()]
    now, content = time.time(), io.BytesIO()
    writer = RecordWriter(content)
    writer.write(Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for entry in entries:
        writer.write(Event(wall_time=now, summary=Summary(value=[entry])).SerializeToString())
    disk.write_bytes(folder / f"events.out.tfevents.{now:.0f}.{os.getpid()}", content.getvalue())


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
