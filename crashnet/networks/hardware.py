"""The Trainer's arguments for the hardware, in one process or in each of DDP's."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.strategies import DDPStrategy
from torch import distributed

from crashnet import processes, threads
from crashnet.errors import CrashnetError, counted, warn
from crashnet.networks.trainer_settings import TrainerSettings

# It takes the Trainer's arguments for the hardware, and torch's threads.
Fit = Callable[[dict[str, Any], int], None]


def fit_on_hardware(fit: Fit, settings: TrainerSettings) -> None:
    """Under DDP, a copy of `fit` runs in each of the processes, and none in this one."""
    devices = chosen_devices(settings)
    if settings.processes == 1:
        # Even in a Slurm job with several tasks, Lightning must not take those for ranks.
        fit(devices | {"plugins": [LightningEnvironment()]}, settings.fixed_threads)
        return
    sharing = 1 if settings.uses_tasks else settings.processes
    cores = settings.threads or max(1, settings.cores_for(threads.FEWEST_ROWS) // sharing)
    port = LightningEnvironment().main_port
    share = partial(_fit_share, fit, devices, cores, settings, port)
    with processes.workers(settings.processes, settings.uses_tasks) as run:
        run([partial(share, rank) for rank in range(settings.processes)])


def chosen_devices(settings: TrainerSettings) -> dict[str, Any]:
    gpus = torch.cuda.device_count() or int(torch.backends.mps.is_available())
    count = settings.processes // settings.num_nodes
    chosen = list(settings.devices) if isinstance(settings.devices, tuple) else None
    needed = max(chosen) + 1 if chosen else count
    if settings.accelerator != "cpu" and gpus >= needed:
        return {"accelerator": "gpu", "devices": chosen or count}
    asked = f"GPU number {needed - 1}" if chosen else counted(count, "GPU")
    if settings.accelerator == "gpu":
        raise CrashnetError(
            f"The trainer asks for {asked}, but torch finds {gpus}. Use trainer=cpu or "
            "trainer=auto, or install a build of torch for your GPU."
        )
    if settings.accelerator == "auto" and (gpus or needed > 1):
        warn(
            f"Training runs on the CPU, since it would need {asked} and torch finds {gpus}. "
            f"Choose {'trainer=gpu for one GPU, or ' * (gpus > 0)}trainer.accelerator=cpu."
        )
    return {"accelerator": "cpu", "devices": count}


def _fit_share(
    fit: Fit, devices: dict[str, Any], cores: int, settings: TrainerSettings, port: int, rank: int
) -> None:
    _leave_group()  # That of a fit which has failed.
    os.environ["OMP_NUM_THREADS"] = str(cores)  # Or Lightning would choose the number.
    backend = None
    if sys.platform == "win32":  # torch has no NCCL there, and its release 2.6 has no libuv.
        backend, os.environ["USE_LIBUV"] = "gloo", "0"
    if settings.uses_tasks:
        cluster: Any = SLURMEnvironment(auto_requeue=False)  # Its checkpoints are not the run's.
    else:
        os.environ.update(LOCAL_RANK=str(rank), MASTER_ADDR="127.0.0.1", MASTER_PORT=str(port))
        cluster = LightningEnvironment()
    strategy = DDPStrategy(cluster_environment=cluster, process_group_backend=backend)
    fit(devices | {"num_nodes": settings.num_nodes, "strategy": strategy}, cores)
    _leave_group()


def _leave_group() -> None:
    if distributed.is_initialized():
        distributed.destroy_process_group()
