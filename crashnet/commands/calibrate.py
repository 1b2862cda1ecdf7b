"""crashnet calibrate"""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet import api
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import open_model, read_input, setting
from crashnet.commands.shell.results import Results, check_show, write_run
from crashnet.commands.shell.run_folder import claimed
from crashnet.data.sets.simulation import TRUE_MEAN
from crashnet.data.sets.sources import Dataset, tidied
from crashnet.data.splits import Split
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.comparison import Comparison, scored
from crashnet.evaluation.measures import default_top_class
from crashnet.models.dispersion import ALPHA_MEANING
from crashnet.models.registry import fit_model, recipe_for
from crashnet.report.blocks import Block
from crashnet.report.model_blocks import dispersion_text, parts_of
from crashnet.safety.calibration import Form, calibrate
from crashnet.training.context import plain_context


def run(config: Config) -> None:
    check_show(config)
    model, form = open_model(config), setting(config, "method", Form)
    frame = tidied(read_input(config, model), model.input_roles(counts=True, sites=True))[0]
    dataset = Dataset(
        frame, api.observed_table(model, frame, usable=False), TRUE_MEAN in frame.columns
    )
    table = dataset.table.usable()
    with claimed(config, f"{model.name}_calibrated", dataset.sha256()) as folder:
        calibrated = calibrate(model, table, form, setting(config, "refit_dispersion", bool))
        models = [calibrated, dataclasses.replace(model, name="before_calibration")]
        for name in ("nb", "constant"):
            try:
                models.append(fit_model(recipe_for(name), table, plain_context(name)))
            except CrashnetError as error:
                warn(f"No local {name} to compare with. {error}")
        splits, top = [Split(np.arange(len(table)), np.arange(0))], default_top_class(table.counts)
        comparison = Comparison(
            table, {m.name: scored([m], table, splits, top) for m in models}, top
        )
        found = calibrated.details["calibration"]
        headline = (
            f"{Path(table.origin.name).name} has {found['observed']:,.0f} crashes where "
            f"{model.name} predicts "
            f"{found['predicted_before']:,.3f}: the calibration factor is "
            f"{found['factor']:.5f}, with a "
            f"coefficient of variation of {found['factor_cv']:.3f}."
            + f" The function used is {found['a']:.4f} * (crashes a year)^{found['b']:.4f}."
            * (form == "function")
        )
        rows = [
            (
                when,
                f"{found[f'cure_outside_{when}']:.1%}",
                dispersion_text(parts_of(each)[0][1].dispersion),
            )
            for when, each in (("before", model), ("after", calibrated))
        ]
        summary = pd.DataFrame(rows, columns=["calibration", "CURE outside its band", "dispersion"])
        lead = Block("Calibration", summary, f"Dispersion: {ALPHA_MEANING}.", key="lead")
        record = {"calibration": found, "beside": "before_calibration"}
        nb = next((m for m in models[2:] if m.name == "nb"), None)
        write_run(
            folder,
            config,
            Results(
                dataset,
                comparison,
                calibrated,
                nb,
                np.zeros(len(table), bool),
                [lead],
                headline,
                record,
            ),
        )
