"""`model=dbn`: the deep belief network."""

import dataclasses

from crashnet.families.network_training import TrainedNetworks, TrainingSetup, fit_networks
from crashnet.families.warm_start import fine_tuned
from crashnet.lightning.batches import ShuffledBatches
from crashnet.lightning.dbn import DeepBeliefNetwork
from crashnet.lightning.learning_curves import LearningCurves
from crashnet.lightning.rbm import BinaryRBM
from crashnet.lightning.trainer import run_trainer
from crashnet.models.details import Curves
from crashnet.models.graph_model import GraphModel
from crashnet.networks.dbn import Settings
from crashnet.tables.table import Table
from crashnet.training.options import FitOptions


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    return fit_networks(
        TrainingSetup.of(DeepBeliefNetwork, settings, table, options), options, _pretrain_and_train
    ).model()


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    """As in Pan's third experiment, there is no new pretraining."""
    return fine_tuned(DeepBeliefNetwork, old, settings, table, options, pretrain_epochs=0).model()


def _pretrain_and_train(setup: TrainingSetup, options: FitOptions) -> TrainedNetworks:
    """The members share one pretrained stack. Each RBM is a stage that is logged and can resume."""
    curves: Curves = {}
    # A user's callbacks watch a loss, and an RBM has none.
    alone = dataclasses.replace(
        options.without_callbacks(), trainer=options.trainer.for_pretraining
    )

    def train_rbm(number: int, rbm: BinaryRBM, batches: ShuffledBatches, epochs: int) -> None:
        stage, learning_curves = alone.within(f"rbm {number + 1}"), LearningCurves()
        run_trainer(rbm, batches, stage, epochs=epochs, learning_curves=learning_curves)
        if epochs:
            curves[f"RBM {number + 1}"] = learning_curves.curves[0]

    first = setup.module(setup.data.of_member(0, setup.seed))
    assert isinstance(first, DeepBeliefNetwork)
    first.pretrain(setup.data.training_rows, train_rbm)
    stack = first.network.arrays()[:-1]
    trained = setup.train(options, lambda module, member, _: module.start_from(stack, member))
    return dataclasses.replace(trained, curves=curves | trained.curves)
