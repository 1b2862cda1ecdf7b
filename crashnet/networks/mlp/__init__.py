"""`model=mlp`: the shallow perceptron, on request pruned and turned into rules."""

from typing import Annotated

from crashnet import limits
from crashnet.errors import CrashnetError
from crashnet.models.settings import Family
from crashnet.networks.settings import PerceptronSettings
from crashnet.settings import Count, NonNegative, Rule

RuleCount = Annotated[int, Rule(lambda value: value >= 3, "a whole number, 3 or more")]


class Settings(PerceptronSettings):
    family: Family = "mlp"
    prune: bool = False
    """Whether inputs and hidden units are removed by N2PFA."""
    prune_margin: NonNegative = 0.05
    """The share by which pruning may raise the mean absolute deviation."""
    rules: bool = False
    """Whether the network is turned into a rule set."""
    max_rules: RuleCount | None = None
    """Units are removed until the training rows fall under at most this many rules."""
    particles: Count = 700
    """The size of the swarm that fits three lines to each unit."""
    swarm_iterations: Count = 300
    """The iterations of that swarm."""
    polish: bool = True
    """Whether the lines are fitted again to the network's output, where they stray from it."""

    @property
    def validates(self) -> bool:
        return super().validates or self.prune or bool(self.rules and self.max_rules)

    def why_plain(self) -> str | None:
        if self.prune or self.rules:
            return "model.prune=true" if self.prune else "model.rules=true"
        return super().why_plain()

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.prune or self.rules) and len(self.hidden) > 1:
            raise CrashnetError("Pruning and rules need one hidden layer, such as model.hidden=10.")
        limits.require(self.particles, limits.PARTICLES, "model.particles", "Use fewer.")
        if self.rules and self.activation != "tanh":
            raise CrashnetError("Rules are extracted from tanh units: set model.activation=tanh.")
