"""`model=graph`: message passing over the road network."""

from typing import Annotated

from crashnet import limits
from crashnet.errors import CrashnetError
from crashnet.models.settings import Family
from crashnet.networks.settings import ModuleSettings, NetworkSettings
from crashnet.settings import Count, Mark, NonNegative, Positive, Whole
from crashnet.tables.encoder_fitting import StandardEncoding

MOST_LAYERS, MOST_UNITS = 12, 1024
# A table with more sites than this can afford finer bins and less regularisation.
LARGE_TABLE = 20_000
FOR_SMALL_TABLE, FOR_LARGE_TABLE = {"bins": 8, "dropout": 0.2}, {"bins": 24, "dropout": 0.1}


class GraphSettings(ModuleSettings):
    """What `RoadGraphNetwork` is told."""

    hidden: Annotated[Count, Mark.SHAPE] = 32
    """The number of units that describe each site."""
    layers: Annotated[Count, Mark.SHAPE] = 2
    """The rounds of message passing. A site sees the sites that are this many links away."""
    history: Annotated[bool, Mark.SHAPE] = False
    """Whether it also reads the crashes of earlier years, and so forecasts."""
    bins: Whole | None = None
    """The quantile bins of each number. By default there are 8, or 24 on a large table."""
    dropout: NonNegative | None = None
    """The share of the units that a training step hides. By default it is 0.2, or 0.1 on a large
    table."""
    dispersion_weighting: NonNegative = 0.5
    """With head=poisson, 0 is the Poisson loss, and 1 weights the rows as NB does."""
    weight_decay: NonNegative = 0.3
    """With optimizer=adam, the weight decay of AdamW."""
    log_linear: Annotated[bool | None, Mark.SHAPE] = True
    learning_rate: Positive = 0.005

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.require(self.bins or 0, limits.BINS, "model.bins", "Use fewer.")
        limits.require(self.layers, MOST_LAYERS, "model.layers", "Use fewer.")
        limits.require(self.hidden, MOST_UNITS, "model.hidden", "Use fewer.")
        if (self.dropout or 0) >= 1 or self.head == "linear":
            raise CrashnetError(
                "The graph network takes model.dropout under 1, and head=poisson or nb."
            )


class Settings(GraphSettings, StandardEncoding, NetworkSettings):
    family: Family = "graph"
    epochs: Count = 200
    patience: Count | None = 10
    hybrid_share: NonNegative = 0
    """Above 0, a hybrid is fitted too, and has this weight in the mean of the two."""
    bayes_share: NonNegative = 0.5
    """With history, a forecast is the mean of the network's own and, with this weight, that of
    empirical Bayes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.hybrid_share, self.bayes_share) > 1:
            raise CrashnetError("model.hybrid_share and model.bayes_share lie between 0 and 1.")
        if self.hybrid_share and self.history:
            raise CrashnetError("The hybrid reads no history. With model.history, use model=graph.")
        if self.hybrid_share and (self.members == 1 or not self.patience):
            raise CrashnetError("model.hybrid_share needs several members, and model.patience.")
        if (self.members or 1) > 1 and not self.patience:
            raise CrashnetError("Several members stop on their folds, which needs model.patience.")
