"""The types of the public keywords, so that an editor can complete and check them."""

import enum
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict

from crashnet.settings import field_names
from crashnet.tables.encoder_fitting import MissingRule, Scaling
from crashnet.tables.roles import LengthUnit, Roles
from crashnet.training.settings import (
    Activation,
    HeadName,
    OptimiserName,
    RateSchedule,
    Regulariser,
    WeightInit,
)


class Same(enum.Enum):
    """The default of a role. None cannot be, since it says that the table has no such column."""

    AS_TRAINED = enum.auto()

    def __repr__(self) -> str:
        return "as trained"


SAME = Same.AS_TRAINED
Name: TypeAlias = str | Same | None
Names: TypeAlias = str | Sequence[str] | Same | None
Unit: TypeAlias = LengthUnit | Same | None
Duration: TypeAlias = float | str | Same | None
Kabco: TypeAlias = Mapping[str, str] | Same | None
Volumes: TypeAlias = float | Sequence[float] | Same | None
Network: TypeAlias = Callable[..., Any] | str | Path | None
Trainer: TypeAlias = str | Mapping[str, Any]


# Where a function chooses among the subtotals, as `screen` does, these keywords are no roles.
CHOICES = ("severity", "types")


def roles_among(arguments: Mapping[str, Any], excluded: Sequence[str] = ()) -> dict[str, Any]:
    """The roles that a caller has set, from the `locals()` at a function's start."""
    names = [name for name in field_names(Roles) if name not in excluded]
    given = {name: arguments[name] for name in names if arguments[name] is not SAME}
    return {name: value for name, value in given.items() if name != "kabco" or value}


class ModelSettings(TypedDict, total=False):
    """The keys under `model.`. Each family takes its own; conf/model/ has their defaults."""

    # Every fitted family
    local: bool
    min_level_rows: int

    # Count regressions
    distribution: Literal["poisson", "nb", "zip", "zinb", "best"]
    dispersion: Literal["constant", "length"]
    dispersion_columns: str | Sequence[str]
    inflation_columns: str | Sequence[str]
    exposure: Literal["separate", "combined"]
    drop_correlated: bool
    backward: float | None
    standard_errors: Literal["clustered", "by_site", "independent"]

    # Random parameters
    random_columns: str | Sequence[str]
    correlated: bool
    points: int | None

    # The spline regression, which also takes the hybrid's dispersion_weighting
    intervals: int
    smoothing: float | None
    ridge: float | None

    # Every network
    members: int | None
    hidden: int | Sequence[int]
    learning_rate: float
    lr_schedule: RateSchedule
    batch_size: int | Literal["auto"] | None
    average: float | None
    epochs: int | None
    patience: int | None

    # The hybrid
    folds: int
    partitions: int | None
    members_per_fold: int | None
    bins: int
    monotone: bool
    anchor_penalty: float | None
    dispersion_weighting: float | None
    column_dropout: float | None
    weight_decay: float | None

    # The MLP, the classifier and the DBN
    hidden_choices: Sequence[int]
    choice_folds: int
    activation: Activation
    start: WeightInit
    optimizer: OptimiserName
    tolerance: float
    validation_fraction: float
    regulariser: Regulariser
    decay: float
    scaling: Scaling
    log_exposure: bool
    missing: MissingRule
    drop_first: bool
    head: HeadName
    log_linear: bool | None
    curvature_rows: int | None

    # Pruning and rules
    prune: bool
    prune_margin: float
    rules: bool
    max_rules: int | None
    particles: int
    swarm_iterations: int
    polish: bool

    # The classifier
    top_class: int | None
    loss: Literal["cross_entropy", "squared_error"]

    # The DBN's pretraining
    pretrain_epochs: int
    pretrain_rate: float
    pretrain_batch_size: int | Literal["auto"]
    cd_steps: int
    noise: float

    # A published SPF
    intercept: float
    multiplier: float
    volume_powers: Sequence[float]
    volume_limits: Sequence[float]
    length_power: float | None
    alpha: float
    alpha_per_length: bool
    years: float
    coefficients: Mapping[str, float] | None
    levels: Mapping[str, Mapping[str, float]] | None
