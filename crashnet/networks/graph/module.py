"""The road graph network: log mean = a ridge NB regression's linear predictor + a network.

Each site starts as a vector made from its own inputs. In each round of message passing it then
takes in the mean vector of its neighbours on the same route, and that of the roads which cross it,
as in GraphSAGE (Hamilton, Ying and Leskovec 2017) with a weight for each kind of link. The last
layer starts at zero, so training leaves the regression only where the held-out sites agree.

With `history`, a second such network sets the prior of empirical Bayes for each site, from how the
crashes at the site and its neighbours have compared with the first network's prediction.
"""

from collections.abc import Callable
from dataclasses import field
from typing import Any

import torch
from torch import Tensor, nn

from crashnet.errors import CrashnetError
from crashnet.keywords import constructor_takes
from crashnet.models.graphs.graph import Layer
from crashnet.models.graphs.needs import EDGE_ATTR, EDGE_INDEX, HISTORY, Needs
from crashnet.networks.batches import Batch
from crashnet.networks.count_module import CountModule
from crashnet.networks.data import MOST_YEARS, CrashDataModule
from crashnet.networks.graph import (
    FOR_LARGE_TABLE,
    FOR_SMALL_TABLE,
    LARGE_TABLE,
    GraphSettings,
    saved,
)
from crashnet.networks.hybrid.piecewise_linear import PiecewiseLinearEncoding, PiecewiseLinearLayer
from crashnet.settings import Count

# A site's record is told to the second network under priors that are worth this many crashes.
PRIOR_CRASHES = (1.0, 5.0)
HISTORY_UNITS = 16
Means = Callable[[Tensor], Tensor]


def neighbour_means(edge_index: Tensor, edge_attr: Tensor, rows: int) -> Means:
    """From (rows, units) to (rows, 2 * units): the mean along the route, then the mean across."""
    other, row = edge_index
    slot = 2 * row + (edge_attr[:, 0] == 0)
    sizes = torch.bincount(slot, minlength=2 * rows).clamp(min=1)[:, None]

    def means(h: Tensor) -> Tensor:
        sums = h.new_zeros(2 * rows, h.shape[1]).index_add_(0, slot, h.index_select(0, other))
        return (sums / sizes).view(rows, -1)

    return means


class MessagePassing(nn.Module):
    """From each site's own inputs to its `units`, and on to outputs that start at zero."""

    def __init__(self, inputs: int, units: int, layers: int, outputs: int, dropout: float) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, units)
        self.rounds = nn.ModuleList(nn.Linear(3 * units, units) for _ in range(layers))
        self.dropout, self.last = nn.Dropout(dropout), nn.Linear(units, outputs)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def forward(self, x: Tensor, means: Means) -> tuple[Tensor, Tensor]:
        """The outputs, and the units that they were made from."""
        h = self.first(x).relu()
        for update in self.rounds:
            h = h + self.dropout(update(torch.cat([h, means(h)], dim=1)).relu())
        return self.last(self.dropout(h)), h


class Forecaster(nn.Module):
    """Empirical Bayes whose prior is learned. So is the rate at which old years fade."""

    prior_crashes: Tensor

    def __init__(self, units: int, layers: int, dropout: float) -> None:
        super().__init__()
        self.recency_logit = nn.Parameter(torch.tensor(2.0))
        self.register_buffer("prior_crashes", torch.tensor(PRIOR_CRASHES))
        self.dropout = nn.Dropout(dropout)
        inputs = 2 * len(PRIOR_CRASHES) + 2 + units
        self.passing = MessagePassing(inputs, HISTORY_UNITS, layers, 2, 0.0)

    def year_weights(self, years: int) -> Tensor:
        ages = torch.arange(years - 1, -1, -1, device=self.recency_logit.device)
        return self.recency_logit.sigmoid() ** ages

    def forward(self, log_rate: Tensor, sites: Tensor, history: Tensor, means: Means) -> Tensor:
        """The log of each site's risk, as a multiple of its `log_rate`. Both are (rows, 1).
        `sites` are the first network's units."""
        crashes, log_exposure, is_known = history.unbind(dim=2)
        weights = self.year_weights(history.shape[1])[:, None]
        observed, exposure = crashes @ weights, (log_exposure.exp() * is_known) @ weights
        predicted = exposure * log_rate.exp()
        of_predicted = (self.prior_crashes + predicted).log()
        ratios = (self.prior_crashes + observed).log() - of_predicted
        record = torch.cat(
            [ratios, of_predicted, exposure.log1p(), log_rate, self.dropout(sites)], dim=1
        )
        log_prior, log_size = self.passing(record, means)[0].split(1, dim=1)
        size = log_size.exp()
        return log_prior + (size + observed).log() - (size + predicted * log_prior.exp()).log()


class Arguments(GraphSettings):
    inputs: Count = field(kw_only=False)


class RoadGraphNetwork(CountModule):
    """Message passing over the road graph. Build it with `from_data`.

    Args:
        inputs: The number of inputs, which `from_data` passes.

    Examples:
        >>> import pytorch_lightning as pl
        >>> place = {"route": "route", "begin": "begin", "end": "end", "year": "year"}
        >>> data = crashnet.CrashDataModule(roads, count="crashes", volume="aadt", **place)
        >>> net = crashnet.RoadGraphNetwork.from_data(data, layers=3)
        >>> pl.Trainer(max_epochs=2, barebones=True).fit(net, data)
        >>> net.to_model(data).name
        'graph'
    """

    family = "graph"
    settings: Arguments
    alpha: Tensor

    @constructor_takes(Arguments)
    def __init__(self, inputs: int, **settings: Any) -> None:
        settings = _filled(settings, FOR_SMALL_TABLE)
        super().__init__(inputs=inputs, **settings)  # type: ignore[call-arg]
        self.record_hyperparameters(Arguments.of(self.settings))
        self.register_buffer("alpha", torch.tensor(0.0))
        given = self.settings
        self.forecaster = None
        if given.history:
            self.forecaster = Forecaster(given.hidden, given.layers, given.dropout or 0)

    @classmethod
    def arguments_for(cls, data: CrashDataModule, given: dict[str, Any]) -> dict[str, Any]:
        return _filled(given, FOR_LARGE_TABLE) if data.sites > LARGE_TABLE else given

    def _build(self, piecewise: PiecewiseLinearEncoding) -> None:
        """The number of ramps, and so the size of the first layer, depends on the data."""
        given, ramps = self.settings, len(piecewise.origins)
        self.piecewise, self.ramps = piecewise, PiecewiseLinearLayer(piecewise)
        self.passing = MessagePassing(ramps, given.hidden, given.layers, 1, given.dropout or 0)

    def adapt_to(self, data: CrashDataModule, **settings: Any) -> None:
        bins = data.encoder.bins(self.settings.bins or 0)
        self._build(PiecewiseLinearEncoding.fit(data.rows.x, bins))
        super().adapt_to(data, **settings)
        self.alpha.fill_(data.base_regression().alpha)

    def needs_for(self, data: CrashDataModule) -> Needs:
        return graph_needs(self.settings)

    def forward(
        self, inputs: Tensor, edge_index: Tensor, edge_attr: Tensor, history: Tensor | None = None
    ) -> Tensor:
        """(rows, 1). With history it is (rows, 2): the forecast, and that for similar sites."""
        means = neighbour_means(edge_index, edge_attr, len(inputs))
        similar, sites = self.passing(self.ramps(inputs).T, means)
        if self.forecaster is None:
            return similar
        # The first network must explain the crashes by itself, so no gradient reaches it here.
        fixed = similar.detach()
        risk = self.forecaster(
            fixed + self.base_regression(inputs).T, sites.detach(), history, means
        )
        return torch.cat([fixed + risk, similar], dim=1)

    def loss(self, output: Tensor, batch: Batch) -> Tensor:
        """In training, that of both outputs, and weighted towards NB's, as the hybrid's is."""
        if not self.training:
            return super().loss(output, batch)
        log_base = self.log_base_count(batch)
        losses = self.likelihood(output.T[..., None], batch.counts, log_base).mean(dim=0)
        weighting = self.settings.dispersion_weighting * (self.settings.head == "poisson")
        return losses * (1 + self.alpha * log_base.exp()) ** -weighting

    def make_optimizer(self) -> torch.optim.Optimizer:
        if self.settings.optimizer != "adam":
            return super().make_optimizer()
        rate, decay = self.learning_rate, self.settings.weight_decay
        return torch.optim.AdamW(self.parameters(), lr=rate, weight_decay=decay)

    def check_settings(self) -> None:
        super().check_settings()
        if self.has_users_layers:
            raise CrashnetError(
                f"{type(self).__name__} replaces forward or distribution, so it cannot be saved as "
                "a RoadGraphNetwork. Subclass CountModule, and let forward take edge_index."
            )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["ramps"] = {name: torch.tensor(v) for name, v in vars(self.piecewise).items()}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if not self.digest:
            ramps = (values.cpu().numpy() for values in checkpoint["ramps"].values())
            self._build(PiecewiseLinearEncoding(*ramps))
        super().on_load_checkpoint(checkpoint)

    def member_layers(
        self, member: int, number: int, members: int, data: CrashDataModule, code: Any
    ) -> list[Layer]:
        return saved.member_layers(self, number, members)


def _filled(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return given | {key: value for key, value in defaults.items() if given.get(key) is None}


def graph_needs(settings: GraphSettings) -> Needs:
    if not settings.history:
        return Needs((EDGE_INDEX, EDGE_ATTR), settings.layers)
    return Needs((EDGE_INDEX, EDGE_ATTR, HISTORY), 2 * settings.layers, years=MOST_YEARS)
