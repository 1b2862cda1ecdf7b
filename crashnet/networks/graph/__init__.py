"""`model=graph`: message passing over the road network."""

from typing import Annotated

from crashnet.errors import CrashnetError
from crashnet.models.settings import Family
from crashnet.networks.settings import BatchSize, HeadName, ModuleSettings, NetworkSettings
from crashnet.settings import Count, Mark, NonNegative, Positive, Share, Whole


class GraphSettings(ModuleSettings):
    """With the defaults of `RoadGraphNetwork`."""

    hidden: Annotated[Count, Mark.SHAPE] = 24
    """The number of units that describe each site."""
    layers: Annotated[Count, Mark.SHAPE] = 3
    """The rounds of message passing. A site sees the sites that are this many links away."""
    dropout: NonNegative = 0.3
    """The share of the units that a training step hides."""
    history: Annotated[bool, Mark.SHAPE] = False
    """Whether it also reads the crashes of earlier years, and so forecasts."""
    weight_decay: NonNegative = 0.1
    """AdamW's weight decay."""
    head: HeadName = "nb"
    log_linear: Annotated[bool | None, Mark.SHAPE] = True
    learning_rate: Positive = 0.005


class Settings(GraphSettings, NetworkSettings):
    family: Family = "graph"
    batch_size: BatchSize = "auto"
    average: Share | None = 0.98
    epochs: Count = 200
    patience: Count | None = 15
