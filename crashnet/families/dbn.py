"""`model=dbn`: the deep belief network."""

import dataclasses
from typing import Any

from crashnet.families.network_training import PerceptronEnsemble, finished
from crashnet.families.warm_start import fine_tuned
from crashnet.lightning.batches import ShuffledBatches
from crashnet.lightning.dbn import DeepBeliefNetwork
from crashnet.lightning.ensemble import Start, TrainedNetworks
from crashnet.lightning.learning_curves import LearningCurves
from crashnet.lightning.rbm import BinaryRBM
from crashnet.lightning.trainer import run_trainer
from crashnet.models.details import Curves
from crashnet.models.graph_model import GraphModel
from crashnet.networks.dbn import Settings
from crashnet.tables.table import Table
from crashnet.training.options import FitOptions


class PretrainedEnsemble(PerceptronEnsemble):
    def train(self, options: FitOptions, start: Start | None = None) -> TrainedNetworks:
        """The members share one pretrained stack. Each RBM is a logged stage that resumes."""
        curves: Curves = {}
        # A user's callbacks watch a loss, and an RBM has none.
        alone = dataclasses.replace(
            options.without_callbacks(), trainer=options.trainer.for_pretraining
        )

        def train_rbm(number: int, rbm: BinaryRBM, batches: ShuffledBatches, epochs: int) -> None:
            stage = alone.within(f"rbm {number + 1}")
            found = run_trainer(
                rbm, batches, stage, epochs=epochs, learning_curves=LearningCurves()
            )
            if epochs:
                curves[f"RBM {number + 1}"] = found[0]

        first: Any = self.module(self.data.of_member(0, self.seed))
        first.pretrain(self.data.training_rows, train_rbm)
        stack = first.network.arrays()[:-1]
        trained = super().train(options, lambda module, member, _: module.start_from(stack, member))
        return dataclasses.replace(trained, curves=curves | trained.curves)


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    ensemble = PretrainedEnsemble.of(DeepBeliefNetwork, settings, table, options)
    return finished(ensemble.with_best_size(options).train(options), options.model).model()


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    """As in Pan's third experiment, there is no new pretraining."""
    return fine_tuned(DeepBeliefNetwork, old, settings, table, options, pretrain_epochs=0).model()
