"""The LightningModule that pretrains one layer of a deep belief network."""

import torch
from torch import Tensor

from crashnet.networks.rbm import BinaryRBM
from crashnet.training.batches import shuffled_batches
from crashnet.training.stage import Stage

# The logged error needs no more rows than this.
ERROR_ROWS = 20_000


class Pretraining(Stage):
    network: BinaryRBM

    def __init__(
        self,
        machine: BinaryRBM,
        visible: Tensor,
        *,
        epochs: int,
        rate: float,
        steps: int,
        batch_size: int,
        seed: int,
    ) -> None:
        super().__init__(machine, epochs, seed)
        self.visible, self.rate, self.steps, self.batch_size = visible, rate, steps, batch_size

    def on_train_start(self) -> None:
        self.visible = self.visible.to(self.device)

    @torch.no_grad()
    def run_epoch(self) -> dict[str, float]:
        noise = self.generator(self.device)
        for (batch,) in shuffled_batches([self.visible], self.batch_size, self.generator()):
            self.network.learn(batch, self.rate, self.steps, noise)
        spaced = self.visible[:: max(1, len(self.visible) // ERROR_ROWS)]
        return {"reconstruction_error": self.network.reconstruction_error(spaced)}
