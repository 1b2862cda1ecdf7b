"""The base of every network here: its settings, its likelihood and its steps."""

import dataclasses
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, Self

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.distributions import Distribution

from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.keywords import ShowsKeywords, constructor_takes
from crashnet.models.details import Borrowed, Details
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.graphs.needs import Needs
from crashnet.models.graphs.user_module import needs_of
from crashnet.networks import export, likelihoods, optimizers, own_distribution
from crashnet.networks.batches import Batch
from crashnet.networks.data import CrashDataModule, InputColumn
from crashnet.networks.hyperparameters import (
    arguments_from_data,
    ignored_settings,
    settings_among,
    valid_settings,
)
from crashnet.networks.layers import FixedRegression, as_tensor
from crashnet.networks.settings import ModuleSettings
from crashnet.settings import build


def as_columns(output: Tensor) -> Tensor:
    return output[:, None] if output.ndim == 1 else output


class BaseModule(ShowsKeywords, pl.LightningModule):
    """`CountModule` adds the ways from a data module and to a `Model`, and explains the rest."""

    # Above 1 only in crashnet's own modules, which can stack the members of an ensemble.
    members = 1
    needs = Needs()
    settings: ModuleSettings

    @constructor_takes(ModuleSettings)
    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self.settings = build(self._arguments, settings)
        self.learning_rate = self.settings.learning_rate
        # These come from the data, in `from_data`, or from a checkpoint.
        self.columns: dict[str, InputColumn] = {}
        self.digest = ""
        self.base_regression: Any = None
        self.borrowed: Borrowed | None = None
        self.likelihood: Any = None
        # Each member's loss on the latest training batch, for its learning curve.
        self.training_losses: Tensor | None = None
        # Under `crashnet.fit` a callback logs the losses, once an epoch, which is much quicker.
        self.has_curves_callback = False
        self.has_made_optimizer = False

    # From data, or from a checkpoint

    def record_hyperparameters(self, values: dict[str, Any]) -> None:
        if values:
            self.save_hyperparameters(dict(self.hparams) | values)

    def adapt_to(self, data: CrashDataModule, **settings: Any) -> None:
        self._take_settings(settings)
        self.columns = data.columns
        self.needs = self.needs_for(data)
        data.serve(self.needs)
        base = data.base_regression() if self.settings.log_linear else data.mean_rate()
        buffers = {name: as_tensor(getattr(base, name)) for name in FixedRegression.BUFFERS}
        self._attach(data.columns, data.digest, buffers)
        self.borrowed = base.borrowed

    def needs_for(self, data: CrashDataModule) -> Needs:
        return needs_of(self, data.shape)

    def _take_settings(self, changes: dict[str, Any]) -> None:
        """A hyperparameter such as `learning_rate` counts, even if it is not passed on."""
        current, defaults = self.settings.of(self.settings), ModuleSettings.defaults()
        for name, value in valid_settings(self.hparams).items():
            if current[name] == defaults[name] != value:
                changes = {name: value} | changes
        self.settings = build(type(self.settings), current | changes)
        self.learning_rate = changes.get("learning_rate", self.learning_rate)
        self.record_hyperparameters(settings_among(type(self), changes))
        if self.settings.optimizer in ("lm", "cg"):
            # Their line searches try many steps for each batch, and need no gradient for that.
            self.automatic_optimization = False

    def _attach(
        self, columns: dict[str, InputColumn], digest: str, base: dict[str, Tensor]
    ) -> None:
        if "loss" in self._modules:
            raise CrashnetError(
                f"{type(self).__name__} sets self.loss, but loss is a method of CountModule. Give "
                "the attribute another name, and call it from your own loss(output, batch)."
            )
        self.check_settings()
        self.columns, self.digest = columns, digest
        self.base_regression = FixedRegression(base)
        self.likelihood = self.make_likelihood()
        self.float()  # The batches are float32, whatever torch's default type is.

    def replaces(self, method: str) -> bool:
        """Whether a user's subclass has its own form of that method."""
        return not getattr(type(self), method).__module__.startswith("crashnet.")

    @property
    def has_users_layers(self) -> bool:
        """Whether a saved model must keep the subclass's own code, as ONNX."""
        return self.replaces("forward") or self.replaces("distribution")

    def check_settings(self) -> None:
        if self.settings.optimizer == "cg" or self.settings.needs_curvature:
            raise CrashnetError(
                "lm, cg and the evidence are written for crashnet's own layers. Use "
                "model.optimizer=adam, sgd, momentum or lbfgs, and model.regulariser=fixed."
            )
        if self.settings.head == "linear":
            raise CrashnetError("A network of your own takes head=poisson or nb, or its own loss.")

    def make_likelihood(self) -> likelihoods.Likelihood:
        head = likelihoods.HEADS[self.settings.head]
        if head.mean is not likelihoods.Likelihood.mean:
            raise CrashnetError(
                f"{head.__name__} replaces `mean`, but a saved model predicts exp(output + "
                "offset). Write the loss so that this is the mean."
            )
        return head()

    def setup(self, stage: str) -> None:
        """A module that was built without `from_data` takes its base from the Trainer's data."""
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        if not self.digest and isinstance(data, CrashDataModule):
            self.adapt_to(data)
        if isinstance(data, CrashDataModule):
            data.serve(self.needs)
        if self.trainer.precision in ("16-true", "bf16-true"):
            raise CrashnetError(
                f'precision="{self.trainer.precision}" would round the base regression, and so '
                'every prediction. Use "bf16-mixed" or "32-true".'
            )
        if stage == "fit":
            self.settings.require_one_process(self.trainer.world_size)
            if self.settings.is_full_batch and self.trainer.precision == "16-mixed":
                raise CrashnetError(
                    f"optimizer={self.settings.optimizer} needs the true gradient, which "
                    'precision="16-mixed" scales. Use "32-true", or optimizer=adam.'
                )

    def full_precision(self) -> torch.autocast:
        """A context in which a Trainer's mixed precision has no effect."""
        return torch.autocast(self.device.type, enabled=False)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["crashnet"] = {"columns": self.columns, "digest": self.digest}
        checkpoint["crashnet"]["needs"] = dataclasses.asdict(self.needs)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Gives the base and the likelihood their shapes. Lightning then loads their values."""
        state, saved = checkpoint["state_dict"], checkpoint["crashnet"]
        if self.digest:  # As under `ckpt_path`.
            self.require_data(saved["digest"])
        else:
            values = checkpoint.get("hyper_parameters", {})
            of_data = {
                name: values[name] for name in arguments_from_data(type(self)) if name in values
            }
            self.needs = Needs(**saved.get("needs", {}))
            self.record_hyperparameters(of_data if self.hparams else dict(values))
            self._take_settings(settings_among(type(self), values))
            base = {name: state[f"base_regression.{name}"] for name in FixedRegression.BUFFERS}
            self._attach(saved["columns"], saved["digest"], base)
        if self.settings.log_linear != bool(len(state["base_regression.matrix"])):
            raise CrashnetError("log_linear must be as it was when the checkpoint was saved.")

    # The model

    def log_mean(self, output: Tensor, batch: Batch) -> Tensor:
        """The log of each row's expected count, (rows,), from `forward`'s output."""
        return as_columns(output)[..., : batch.size, 0] + self.log_base_count(batch)

    def distribution(self, output: Tensor, batch: Batch) -> Distribution:
        """The distribution of each row's count. By default it is that of the `head`.

        A subclass's own is the one that the model predicts, and that it is scored by.
        """
        return self.likelihood.distribution(as_columns(output), self.log_base_count(batch))

    def loss(self, output: Tensor, batch: Batch) -> Tensor:
        """Each row's loss, (rows,). `output` is `forward`'s, as (rows, columns).

        It is the negative log probability under `distribution`. That of the Poisson head leaves
        out a constant, so that a perfect prediction has none.
        """
        if self.replaces("distribution"):
            return -own_distribution.checked(self, output, batch).log_prob(batch.counts)
        return self.likelihood(as_columns(output), batch.counts, self.log_base_count(batch))

    def one_hot(self, inputs: Tensor, column: str) -> Tensor:
        """A category as (rows, levels). Times an embedding's weight, it gives each row's vector.

        A level that training never saw holds the shares of the levels, so it gets their mean.
        """
        known = [name for name, other in self.columns.items() if other["levels"]]
        if column not in known:
            raise CrashnetError(f'There is no category "{column}". {nearest(column, known)}')
        found = self.columns[column]
        scale, center = inputs.new_tensor(found["scale"]), inputs.new_tensor(found["center"])
        others = inputs[:, found["inputs"]] * scale + center
        return torch.cat([1 - others.sum(dim=1, keepdim=True), others], dim=1)

    def log_base_count(self, batch: Batch) -> Tensor:
        """The log of the count that is expected without the network."""
        if batch.log_base is not None:
            return batch.log_base
        with self.full_precision():
            log_rate = self.base_regression(batch.inputs[: batch.size], batch.members)
        return (log_rate if self.members > 1 else log_rate[0]) + batch.log_exposure

    def output_for(self, batch: Batch) -> Tensor:
        """`forward`'s output for the batch's own rows, (rows, columns). Stacked members give
        (members, rows, columns)."""
        self.require_data(batch.digest)
        if self.members > 1:
            return self(self.inputs_of(batch), batch.members)
        if tuple(batch.asked) != self.needs.names:
            raise CrashnetError(
                f"{type(self).__name__} asks for {listed(self.needs.names) or 'nothing'} besides "
                "its inputs, unlike these batches. Pass the CrashDataModule itself to the Trainer."
            )
        output = as_columns(self(self.inputs_of(batch), **batch.asked))
        return output[: batch.size] if self.needs.graph else output

    def inputs_of(self, batch: Batch) -> Tensor:
        return batch.inputs

    def log_rate(self, inputs: Tensor, **asked: Tensor) -> Tensor:
        """(rows, 1): the part of `forward` that a saved model needs."""
        return as_columns(self(inputs, **asked))[:, :1]

    def member_losses(self, batch: Batch) -> Tensor:
        """The mean loss of each of the batch's members."""
        losses = self.loss(self.output_for(batch), batch)
        if self.members == 1 and losses.shape != (batch.size,):
            raise CrashnetError(
                f"{type(self).__name__}.loss must give one number a row, ({batch.size},), not "
                f"{tuple(losses.shape)}. Take a column of the output as output[:, 1], and give "
                'the losses of torch reduction="none".'
            )
        return (losses * batch.weights.T).mean(dim=1)

    def expected_counts(self, batch: Batch) -> Tensor:
        if self.replaces("distribution"):
            return own_distribution.checked(self, self.output_for(batch), batch).mean
        return self.likelihood.mean(self.output_for(batch), self.log_base_count(batch))

    def penalty(self) -> Tensor:
        """The regulariser's term of each member's loss."""
        weights = torch.cat([parameter.flatten() for parameter in self.network_parameters()])
        return self.settings.decay * weights.square().mean()

    def network_parameters(self) -> list[nn.Parameter]:
        """Those that are trained, without the likelihood's."""
        named = self.named_parameters()
        return [p for name, p in named if p.requires_grad and not name.startswith("likelihood.")]

    def require_data(self, digest: str) -> None:
        if not self.digest:
            raise CrashnetError(f"Build the module with {type(self).__name__}.from_data(data).")
        if digest != self.digest:
            raise CrashnetError(
                f"This {type(self).__name__} was built for a CrashDataModule with other rows, "
                "roles, scaling or validation sites. Use that data module, or build a new module "
                "with from_data. To predict other rows, call to_model(data).predict(frame)."
            )

    # The steps

    def as_batch(self, batch: Any) -> Batch:
        """A user's own DataLoader gives the three tensors of a `Batch` as a list."""
        return batch if isinstance(batch, Batch) else Batch.of_tensors(batch, self.digest)

    def on_train_start(self) -> None:
        if self.settings.is_full_batch and self.trainer.num_training_batches > 1:
            raise CrashnetError(
                f"optimizer={self.settings.optimizer} takes all rows in one batch. Pass the data "
                "module itself to trainer.fit, or give it batch_size=None."
            )

    def on_train_end(self) -> None:
        if self.trainer.global_step and (names := self.unused_settings()):
            warn(
                f"{type(self).__name__} has training methods of its own, which have left "
                f"{listed(names)} without effect. Call super() in them, or leave the setting out."
            )

    def unused_settings(self) -> list[str]:
        return ignored_settings(self)

    def training_step(self, batch: Batch, batch_idx: int) -> Any:
        batch = self.as_batch(batch)
        # A line search compares losses that differ very little.
        with self.full_precision() if self.settings.is_full_batch else nullcontext():
            losses = self.member_losses(batch)
        if self.settings.regulariser != "none":
            losses = losses + self.penalty()
        self.record_training(losses, batch)
        return losses.sum()

    def validation_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Any:
        batch = self.as_batch(batch)
        with self.full_precision():
            losses = self.member_losses(batch)
        if not self.has_curves_callback:
            self.log_epoch("val_loss", losses.mean(), batch.size)
        return losses

    def test_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Any:
        batch = self.as_batch(batch)
        with self.full_precision():
            self.log_epoch("test_loss", self.member_losses(batch).mean(), batch.size)
        log_mean = self.predict_step(batch, batch_idx).log()[:, None]
        deviance = 2 * likelihoods.Poisson()(log_mean, batch.counts, log_mean.new_zeros(()))
        self.log_epoch("test_poisson_deviance", deviance.mean(), batch.size)

    def predict_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Any:
        """The expected number of crashes of each row, as the saved model gives it."""
        with self.full_precision():
            expected = self.expected_counts(self.as_batch(batch))
        return expected.mean(dim=0) if self.members > 1 else expected

    def record_training(self, losses: Tensor, batch: Batch) -> None:
        self.training_losses = losses.detach()
        if not self.has_curves_callback:
            self.log_epoch("train_loss", self.training_losses.mean(), batch.size)

    def log_epoch(self, name: str, value: Tensor | float, rows: int = 1) -> None:
        """Logs the epoch's mean of `value`."""
        self.log(
            name,
            value,
            on_step=False,
            on_epoch=True,
            batch_size=rows,
            prog_bar=name in ("train_loss", "val_loss"),
            logger=False if self.has_curves_callback else None,
            sync_dist=self.trainer.world_size > 1,
        )

    def configure_optimizers(self) -> Any:
        optimizer, self.has_made_optimizer = self.make_optimizer(), True
        return optimizers.with_schedule(optimizer, self.settings.lr_schedule, self.trainer)

    def make_optimizer(self) -> torch.optim.Optimizer:
        parameters = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return optimizers.named(
            self.settings.optimizer, parameters, self.learning_rate, self.trainer
        )

    # As layers of a saved model

    def graph(self, data: CrashDataModule, code: Any = None) -> Graph:
        return export.ensemble_graph([self], data, code)

    def member_layers(
        self, member: int, number: int, members: int, data: CrashDataModule, code: Any
    ) -> list[Layer]:
        """A member as layers that end in "member_NUMBER", in a graph of that many `members`."""
        network = export.saved_network(self, data, code or self.constructor())
        layers = [dataclasses.replace(layer(f"output_{number}", "x", 1.0), network=network)]
        if self.replaces("distribution"):
            layers = own_distribution.member_layers(network, number, members)
        return [*layers, export.log_link_layer(number, members)]

    def shared_layers(self, members: int) -> list[Layer]:
        return []

    def distribution_columns(
        self, inputs: Tensor, log_exposure: Tensor, log_base: Tensor, asked: dict[str, Tensor]
    ) -> Tensor:
        """What a saved model keeps of a subclass's own distribution."""
        batch = self.batch_to_predict(inputs, log_exposure, log_base, asked)
        return own_distribution.columns(self, as_columns(self(inputs, **asked)), batch)

    def batch_to_predict(
        self, inputs: Tensor, log_exposure: Tensor, log_base: Tensor, asked: dict[str, Tensor]
    ) -> Batch:
        """Its counts are 0, since a prediction must not depend on them."""
        counts = torch.zeros_like(log_base)
        weights = counts[:, None] + 1
        return Batch(inputs, log_exposure, counts, weights, "", asked=asked, log_base=log_base)

    def restore_head(self, has_alpha: bool) -> None:
        """For a module that is built again from its code, without a data module."""
        self.likelihood = likelihoods.HEADS["nb" if has_alpha else "poisson"]()

    def fit_details(self, data: CrashDataModule) -> Details:
        names = [feature.name for feature in data.encoder.features]
        own = own_distribution.name_of(self, data) if self.replaces("distribution") else None
        return Details(input_nodes=data.inputs + 1, input_names=names, own_distribution=own)

    def constructor(self) -> Callable[..., Self]:
        """The class with this module's arguments, but for those that come from the data."""
        left_out = {*arguments_from_data(type(self)), *settings_among(type(self), self.hparams)}
        return partial(type(self), **{k: v for k, v in self.hparams.items() if k not in left_out})
