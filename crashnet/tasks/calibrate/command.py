"""crashnet calibrate"""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import InputConfig, RunConfig
from crashnet.commands.inputs import open_model, read_input
from crashnet.commands.results import Results, check_show, write_run
from crashnet.commands.run_folder import claim_run_folder, require_apart
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.comparison import Comparison, with_subtotals
from crashnet.evaluation.measures import default_top_class
from crashnet.evaluation.outcomes import Scoring, scored
from crashnet.families.registry import fit_preset
from crashnet.models.details import Calibration
from crashnet.models.dispersion import ALPHA_MEANING
from crashnet.models.frames import rows_with_counts
from crashnet.models.inputs import input_roles
from crashnet.models.local import named_members
from crashnet.models.model import Model
from crashnet.report.blocks import Block
from crashnet.report.model_blocks import dispersion_text
from crashnet.settings import InputFile, build_from
from crashnet.tables.preparation import Dataset, tidy_rows
from crashnet.tables.splits import Split
from crashnet.tables.table import Table
from crashnet.tasks.calibrate.function import CalibrationSettings, calibrate

BEFORE = "before_calibration"


class Settings(RunConfig, CalibrationSettings, InputConfig):
    input: InputFile = None
    """The table of local sites with their crash counts."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    check_show(cfg.show)
    require_apart(cfg.out, cfg.run)
    model = open_model(cfg)
    frame, _ = tidy_rows(
        read_input(cfg, cfg.input, model), input_roles(model, counts=True, sites=True)
    )
    dataset = Dataset(frame, rows_with_counts(model, frame))
    table = dataset.table.usable()
    with claim_run_folder(cfg, raw, f"{model.name}_calibrated", dataset.sha256()) as folder:
        calibrated = calibrate(model, table, **CalibrationSettings.of(cfg))
        found, local = calibrated.fit_details.calibration, _local_models(table.keeping_context([]))
        assert found is not None
        before = dataclasses.replace(model, name=BEFORE)
        results = Results(
            dataset=dataset,
            comparison=_compared([calibrated, before, *local.values()], table),
            model=calibrated,
            baseline=local.get("nb"),
            held_out=np.zeros(len(table), bool),
            lead=[_summary(found, model, calibrated, table)],
            headline=_headline(found, model, table),
            beside=BEFORE,
            record={"calibration": found, "beside": BEFORE},
        )
        write_run(folder, cfg, results)


def _local_models(table: Table) -> dict[str, Model]:
    models = {}
    for name in ("nb", "constant"):
        try:
            models[name] = fit_preset(name, table)
        except CrashnetError as error:
            warn(f"There is no local {name} model to compare with. {error}")
    return models


def _compared(models: list[Model], table: Table) -> Comparison:
    splits, top = [Split(np.arange(len(table)), np.arange(0))], default_top_class(table.counts)
    scoring = Scoring(table, splits, top)
    outcomes = {model.name: scored([model], scoring) for model in models}
    return with_subtotals(Comparison(scoring, outcomes))


def _headline(found: Calibration, model: Model, table: Table) -> str:
    text = (
        f"{Path(table.origin.name).name} has {found.observed:,.0f} crashes where {model.name} "
        f"predicts {found.predicted_before:,.3f}: the calibration factor is {found.factor:.5f}, "
        f"with a coefficient of variation of {found.factor_cv:.3f}."
    )
    if found.form == "function":
        text += f" The function used is {found.a:.4f} * (crashes a year)^{found.b:.4f}."
    return text


def _dispersion(model: Model, table: Table) -> str:
    first, *others = named_members(model).values()
    if not others and "alpha_factor" not in first.graph:
        return dispersion_text(first.dispersion)
    low, median, high = np.quantile(model.alpha(table, model.mean(table)), [0.1, 0.5, 0.9])
    return f"median alpha = {median:.4g}; 80% of the rows have {low:.3g} to {high:.3g}"


def _summary(found: Calibration, before: Model, after: Model, table: Table) -> Block:
    rows = [
        ("before", f"{found.cure_outside_before:.1%}", _dispersion(before, table)),
        ("after", f"{found.cure_outside_after:.1%}", _dispersion(after, table)),
    ]
    summary = pd.DataFrame(rows, columns=["calibration", "CURE outside its band", "dispersion"])
    note = f"Dispersion: {ALPHA_MEANING}."
    if factors := after.fit_details.level_factors:
        kinds = " and ".join(after.subtotals.kinds)
        note += f"\nFactors by {kinds}: {', '.join(f'{k} {v:.4f}' for k, v in factors.items())}."
    return Block("Calibration", summary, note, key="lead")
