"""The shallow multilayer perceptron of Cansiz and Easa (2011) and of Zeng et al. (2016).

Each hidden unit is f(weights @ inputs + bias): Cansiz and Easa's equations 4 and 5. The output is
a weighted sum of the hidden units: Zeng's equation 4.

With head="linear" that sum is the scaled crash rate, fitted by the mean squared error of Cansiz and
Easa's equation 6. They train by Levenberg-Marquardt, and Zeng by conjugate gradients; both are in
nn/optimisers.py. By default the sum is instead the log of a factor on a regression's rate.
"""

from typing import Any

from torch import Tensor

from crashnet.keywords import constructor_takes
from crashnet.lightning.perceptron import PerceptronArguments, PerceptronModule
from crashnet.nn.layers import ALL


class ShallowMLP(PerceptronModule):
    """A perceptron with one hidden layer, or a few. Build it with `from_data`.

    Args:
        inputs: The number of inputs, which `from_data` passes.
        hidden: The number of hidden units, or a list with a number for each layer.

    Examples:
        >>> import pytorch_lightning as pl
        >>> data = crashnet.CrashDataModule(roads, count="crashes", volume="aadt", site="site")
        >>> net = crashnet.ShallowMLP.from_data(data, hidden=10)
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(net, data)
        >>> len(net.to_model(data).predict(roads))
        500
    """

    family = "mlp"

    @constructor_takes(PerceptronArguments)
    def __init__(
        self, inputs: int, hidden: Any = PerceptronArguments.hidden, **settings: Any
    ) -> None:
        super().__init__(inputs, hidden=hidden, **settings)
        self.build_network()

    def forward(self, inputs: Tensor, members: slice = ALL) -> Tensor:
        """(rows, inputs) to (rows, 1), or for stacked members to (members, rows, 1)."""
        return self.network(inputs, members)
