"""A run's results in TensorBoard: the HPARAMS tab and the CURE figure."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from crashnet.evaluation.comparison import Comparison
from crashnet.report.comparison_blocks import MEASURES
from crashnet.report.plots import style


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
    with SummaryWriter(str(folder)) as writer, style():
        # The tab lists only the metrics that this first summary declares.
        for summary in hparams(values, metrics):
            writer._get_file_writer().add_summary(summary)
        for name, value in metrics.items():
            writer.add_scalar(name, value)
        writer.add_figure("CURE", cure, close=False)
