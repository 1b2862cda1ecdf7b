"""How a perceptron is trained. conf/model/_network.yaml explains each setting."""

from dataclasses import dataclass
from typing import Literal

from crashnet.settings import Count, NonNegative, Positive, Share

GRADIENT_OPTIMISERS = ("sgd", "momentum", "adam")


@dataclass(frozen=True)
class TrainingSettings:
    optimizer: Literal["sgd", "momentum", "adam", "lbfgs", "lm", "cg"]
    learning_rate: Positive
    batch_size: Count | None
    average: Share | None
    epochs: Count
    patience: Count | None
    tolerance: NonNegative
    regulariser: Literal["none", "fixed", "evidence"]
    decay: NonNegative
