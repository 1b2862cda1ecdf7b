"""crashnet update"""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import Data, SavedConfig, TrainingConfig, required
from crashnet.commands.inputs import read_input
from crashnet.commands.results import Results, check_show, write_run
from crashnet.commands.run_folder import claim_run_folder, require_apart
from crashnet.errors import CrashnetError, listed, warn
from crashnet.evaluation.fitting import Entry, compare
from crashnet.evaluation.measures import default_top_class
from crashnet.evaluation.outcomes import Scoring
from crashnet.families.registry import spec_for, spec_of
from crashnet.families.updating import update_model
from crashnet.files import cells
from crashnet.history.fitting import fit_history
from crashnet.history.saved_runs import load
from crashnet.models.distributions import poisson_deviance
from crashnet.models.model import Model
from crashnet.report.blocks import Block
from crashnet.settings import InputFile, Share, build, build_from, default
from crashnet.tables.network import RoadNetwork
from crashnet.tables.own_columns import without_added
from crashnet.tables.preparation import Dataset, prepare_frame
from crashnet.tables.roles import GROUP, REGION, ROAD_CLASS, Roles, named
from crashnet.tables.saved_rows import ROWS, load_rows
from crashnet.tables.splits import Split
from crashnet.tables.table import Table
from crashnet.tables.volumes import factor_names, warn_of_estimates
from crashnet.tables.year_checks import warn_of_flawed_years
from crashnet.tasks.update.appending import AppendedTable, append_rows

TRAINING_NOTE = (
    "Errors on training rows are too low. They are shown only where no rows were held out."
)


class Settings(TrainingConfig, SavedConfig):
    data: Data = default("file")
    """Give data.region=NAME for a new region, and name new columns in data.numeric or
    data.categorical."""
    run: InputFile = None
    """The run folder to start from. It does not change."""
    input: InputFile = None
    """The table of the new rows."""
    test_fraction: Share | None = 0.2
    """The share of the new sites that is held out. With null, all rows are trained on, the earlier
    test rows too."""
    settings: dict[str, Any] = default({})
    """Changes to the model's settings, as in +settings.epochs=50."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    check_show(cfg.show)
    require_apart(cfg.out, cfg.run)
    old = load(required("run", cfg.run), network=cfg.network)
    appended = _appended(cfg, old)
    table, spec = appended.table, spec_of(old).changed(**cfg.settings)
    warn_of_flawed_years(table)
    dataset = Dataset(table.frame, table)
    entries = [Entry(spec, partial(update_model, old))]
    entries += [Entry(spec_for(name)) for name in ("nb", "constant") if name != spec.name]
    split = Split(np.flatnonzero(~appended.held_out), np.flatnonzero(appended.held_out))
    with claim_run_folder(cfg, raw, f"{spec.name}_updated", dataset.sha256()) as folder:
        options = folder.fit_options(cfg, spec.name)
        shared = without_added(table, spec.settings.add_columns)
        comparison = compare(
            entries, Scoring(shared, [split], default_top_class(table.counts)), options
        )
        model = fit_history(comparison.outcomes[spec.name].models[0], table.take(split.train))
        nb = comparison.outcomes.get("nb")
        errors = _before_and_after(old, model, appended)
        lead = Block("Before and after the update", pd.DataFrame(errors), TRAINING_NOTE, key="lead")
        results = Results(
            dataset=dataset,
            comparison=comparison,
            model=model,
            baseline=nb.models[0] if nb and spec.name != "nb" else None,
            held_out=appended.held_out,
            lead=[lead],
            record={"update": errors},
            callbacks_and_loggers=options.callbacks_and_loggers,
        )
        write_run(folder, cfg, results)


def _appended(cfg: Settings, old: Model) -> AppendedTable:
    earlier, held_out = load_rows(required("run", cfg.run) / ROWS)
    frame, source = read_input(cfg, cfg.input, old), cfg.source
    roles = _new_roles(cfg.changed_roles, earlier, frame, source.region)
    # Any volume keeps a row without a count until it has joined the earlier rows and their counts.
    for_now = dataclasses.replace(roles, context=False, assumed_volume=(1.0,) * len(roles.volume))
    _, new = prepare_frame(frame, for_now, old.missing_codes)
    if old.known_roads and not source.region:
        _warn_of_partial_routes(old, new)
    place = source.region, source.road_class
    appended = append_rows(earlier, held_out, new.usable(), *place, cfg.test_fraction, cfg.seed)
    warn_of_estimates(appended.table)
    return appended


def _warn_of_partial_routes(old: Model, new: Table) -> None:
    assert old.known_roads is not None
    rows = new.take(new.has_exposure)
    if not (len(rows) and rows.roles.position):
        return
    network = RoadNetwork(rows.segments_in_miles(), rows.years)
    if lacking := old.known_roads.lacks_surroundings(network, is_whole=True).sum():
        warn(
            f"{new.origin.name} lacks road that the run knows beside {lacking:,} segments, and "
            "each such gap is taken for the road's end. Context needs a year's whole inventory."
        )


def _new_roles(
    changes: dict[str, Any], earlier: Table, frame: pd.DataFrame, region: str | None
) -> Roles:
    """The old roles that the new file can fill, under the names that the user gives."""
    old = earlier.roles
    added = build(Roles, {role: changes.pop(role, []) for role in ("numeric", "categorical")})
    ids = {"site": [name for name in old.site if name not in old.pool_columns]}
    roles = build(Roles, dataclasses.asdict(old) | ids | changes, "data.")
    _check_lengths(old, roles)
    if region and old.length_unit and roles.length and "length_unit" not in changes:
        remedy = "if not, set data.length_unit"
        warn(f"The new region's lengths are taken to be in {old.length_unit}; {remedy}.")
    optional = set(named(*roles.numeric, *roles.categorical, old.group)) - set(added.inputs)
    absent = cells.absent(frame, optional - set(factor_names(old)))
    roles = roles.without(cells.absent(frame, roles.map_columns))
    if REGION in absent and not region:
        known = listed(earlier.labels(REGION).categories)
        raise CrashnetError(
            f"Name the new rows' region with data.region=NAME. The run has: {known}."
        )
    if lacking := listed(sorted(absent - {REGION, ROAD_CLASS, GROUP})):
        warn(f"The new rows have no {lacking}, which is taken as missing. See data.rename.")
    if region:  # Another agency's file need not have years or mileposts.
        unchanged = {"year", "route", "begin", "end"} - set(changes)
        absent |= cells.absent(frame, named(*(getattr(roles, role) for role in unchanged)))
    return roles.without(absent).with_factors(added)


def _check_lengths(old: Roles, new: Roles) -> None:
    if new.length_offset != old.length_offset:
        raise CrashnetError("An update cannot change data.length_offset. Train a new run for that.")
    if new.length_unit and not old.length_unit:
        raise CrashnetError(
            "The run has no length unit to convert to. "
            "Give lengths in its unit, without data.length_unit."
        )


def _before_and_after(old: Model, new: Model, appended: AppendedTable) -> list[dict[str, Any]]:
    """Both models' errors on each region's earlier and new rows."""
    table, group = appended.table, appended.table.roles.group
    regions = np.asarray(table.labels(group), dtype=object) if group else np.full(len(table), "all")
    parts = pd.Series(regions).groupby([regions, appended.is_new]).indices
    rows, trained = [], table.take(~appended.held_out)
    for (region, is_new), positions in parts.items():
        tested = positions[appended.held_out[positions]]
        part = table.take(tested if len(tested) else positions).with_record(trained)
        before, after = _old_mean(old, part), new.mean(part)
        rows.append(
            {
                "region": region,
                "data": "new" if is_new else "earlier",
                "rows": f"{len(part):,} {'test' if len(tested) else 'training'}",
                "MAE before": np.abs(part.counts - before).mean(),
                "MAE after": np.abs(part.counts - after).mean(),
                "deviance before": poisson_deviance(part.counts, before).mean(),
                "deviance after": poisson_deviance(part.counts, after).mean(),
            }
        )
    return rows


def _old_mean(old: Model, table: Table) -> np.ndarray:
    try:
        return old.mean(table)
    except CrashnetError:  # The old model may have no answer for a new region.
        return np.full(len(table), np.nan)
