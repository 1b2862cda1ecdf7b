"""`model=dbn`: the deep belief network."""

from typing import Annotated, Literal

from crashnet.errors import CrashnetError
from crashnet.models.settings import Family
from crashnet.networks.settings import Activation, Layers, LayerSettings, PerceptronSettings
from crashnet.settings import Count, Mark, Positive, Whole, default


class DBNSettings(LayerSettings):
    """With the defaults of `DeepBeliefNetwork`. conf/model/dbn.yaml has those that differ."""

    hidden: Layers = default((10, 10))
    activation: Annotated[Activation, Mark.SHAPE] = "logistic"
    pretrain_epochs: Whole = 10
    """The epochs of each restricted Boltzmann machine (RBM). With 0, its weights stay random."""
    pretrain_rate: Positive = 0.1
    """The learning rate of the RBMs."""
    pretrain_batch_size: Count | Literal["auto"] = "auto"
    """The batch size of the RBMs. With auto it is 100, or more on a large table."""
    cd_steps: Count = 1
    """The Gibbs steps in each update of contrastive divergence."""
    noise: Positive = 0.2
    """The standard deviation of the continuous RBM's noise."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pretrain_epochs and self.activation != "logistic":
            raise CrashnetError(
                "RBMs need activation=logistic. For another, set pretrain_epochs=0 or use "
                "model=bayesian_ann, which has no pretraining."
            )


class Settings(DBNSettings, PerceptronSettings):
    family: Family = "dbn"
