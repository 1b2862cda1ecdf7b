"""A logger for DDP's processes, which carries their rows back to the user's own logger.

Each stage starts new processes. A copy of the user's logger in them would open a version of its
own, or erase the rows of the stage before.
"""

from collections.abc import Mapping
from typing import Any

from pytorch_lightning.loggers import Logger

from crashnet.networks.callbacks.users import warn_of_logger


class RelayLogger(Logger):
    def __init__(self, logger: Logger) -> None:
        super().__init__()
        self.logger = logger
        self.rows: list[tuple[dict[str, float], int | None]] = []
        # Asking for the version makes a logger choose it, once and for all processes.
        self._version = logger.version

    @property
    def name(self) -> str | None:
        return self.logger.name

    @property
    def version(self) -> int | str | None:
        return self._version

    @property
    def save_dir(self) -> str | None:
        return self.logger.save_dir

    @property
    def experiment(self) -> Any:
        return self.logger.experiment  # type: ignore[attr-defined]

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self.rows.append(({name: float(value) for name, value in metrics.items()}, step))

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """The user's logger gets the model's settings at the end."""

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.rows = state["rows"]

    def pass_on(self) -> None:
        try:
            for metrics, step in self.rows:
                self.logger.log_metrics(metrics, step)
            self.logger.save()
        except Exception as error:  # Whatever it is, the stage has finished and must stand.
            warn_of_logger(error)
