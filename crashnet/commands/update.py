"""crashnet update"""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import changed_roles, read_input, required_path, setting
from crashnet.commands.shell.results import Results, check_show, write_run
from crashnet.commands.shell.run_folder import ROWS, claimed
from crashnet.data import cells
from crashnet.data.files.stored import load_rows
from crashnet.data.roles import GROUP, REGION, ROAD_CLASS, Roles, named
from crashnet.data.sets.growing import Grown, grow
from crashnet.data.sets.pooling import union
from crashnet.data.sets.simulation import TRUE_MEAN
from crashnet.data.sets.sources import Dataset, Source, prepare_frame
from crashnet.data.splits import Split
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, listed, warn
from crashnet.evaluation.comparison import Entry, compare
from crashnet.evaluation.measures import default_top_class, poisson_deviance
from crashnet.models.model import Model
from crashnet.models.registry import recipe_for, recipe_of
from crashnet.models.storage import load
from crashnet.models.updating import update_model
from crashnet.report.blocks import Block
from crashnet.safety.learning import learn_history
from crashnet.settings import Seed, Share, build, build_from


def run(config: Config) -> None:
    check_show(config)
    old = load(required_path(config, "run"))
    earlier, held_out = load_rows(required_path(config, "run") / ROWS)
    source, frame = build_from(Source, config["data"], "data."), read_input(config, old)
    roles = _new_roles(config, earlier, frame, source)
    new = prepare_frame(frame, roles, old.missing_codes)[1].usable()
    fraction, seed = setting(config, "test_fraction", Share | None), setting(config, "seed", Seed)
    grown = grow(earlier, held_out, new, source.region, source.road_class, fraction, seed)
    table = grown.table
    recipe = recipe_of(old).changed(**config["settings"])
    dataset = Dataset(table.frame, table, old.simulated or TRUE_MEAN in frame.columns)
    with claimed(config, f"{recipe.name}_updated", dataset.sha256()) as folder:
        entries = [Entry(recipe, partial(update_model, old))]
        entries += [Entry(recipe_for(name)) for name in ("nb", "constant") if name != recipe.name]
        split = Split(np.flatnonzero(~grown.held_out), np.flatnonzero(grown.held_out))
        comparison = compare(
            entries, table, [split], folder.context(config), default_top_class(table.counts)
        )
        model = learn_history(comparison.outcomes[recipe.name].models[0], table.take(split.train))
        baseline = comparison.outcomes["nb"].models[0] if recipe.name != "nb" else None
        errors = _before_and_after(old, model, grown)
        note = (
            "Errors on training rows flatter a model; they stand only where no rows were held out."
        )
        lead = Block("Before and after the update", pd.DataFrame(errors), note, key="lead")
        write_run(
            folder,
            config,
            Results(
                dataset,
                comparison,
                model,
                baseline,
                grown.held_out,
                [lead],
                record={"update": errors},
            ),
        )


def _new_roles(config: Config, earlier: Table, frame: pd.DataFrame, source: Source) -> Roles:
    """The old roles that the new file can fill, under the names that the user gives."""
    old, changes = earlier.roles, changed_roles(config)
    added = {role: changes.pop(role, []) for role in ("numeric", "categorical")}
    ids = {"site": [name for name in old.site if name not in old.places]}
    roles = build(Roles, dataclasses.asdict(old) | ids | changes, "data.")
    if roles.length_offset != old.length_offset:
        raise CrashnetError("An update cannot change data.length_offset. Train a new run for that.")
    if roles.length_unit and not old.length_unit:
        raise CrashnetError(
            "The run has no length unit to convert to. Give lengths in its unit, without "
            "data.length_unit."
        )
    if source.region and old.length_unit and roles.length and "length_unit" not in changes:
        warn(
            f"The new region's lengths are taken to be in {old.length_unit}; if not, set "
            "data.length_unit."
        )
    optional = set(named(*roles.numeric, *roles.categorical, old.group))
    absent = cells.absent(frame, optional - {*added["numeric"], *added["categorical"]})
    if REGION in absent and not source.region:
        known = listed(earlier.labels(REGION).categories)
        raise CrashnetError(
            f"Name the new rows' region with data.region=NAME. The run has: {known}."
        )
    if lacking := absent - {REGION, ROAD_CLASS, GROUP}:
        warn(
            f"The new rows have no {listed(sorted(lacking))}: taken as missing. data.rename "
            "maps other names."
        )
    if source.region:  # Another agency's file need not have years or mileposts.
        keys = {"year", "route", "begin", "end"} - set(changes)
        absent |= cells.absent(frame, named(*(getattr(roles, key) for key in keys)))
    roles = roles.without(absent)
    return dataclasses.replace(
        roles,
        numeric=union([roles.numeric, added["numeric"]]),
        categorical=union([roles.categorical, added["categorical"]]),
    )


def _before_and_after(old: Model, new: Model, grown: Grown) -> list[dict[str, Any]]:
    table: Table = grown.table
    group = table.roles.group
    regions = np.asarray(table.labels(group), dtype=object) if group else np.full(len(table), "all")
    rows = []
    for (region, is_new), positions in (
        pd.Series(regions).groupby([regions, grown.is_new]).indices.items()
    ):
        tested = positions[grown.held_out[positions]]
        part = table.take(tested if len(tested) else positions)
        row = {
            "region": region,
            "data": "new" if is_new else "earlier",
            "rows": f"{len(part):,} {'test' if len(tested) else 'training'}",
        }
        means = {"before": _old_mean(old, part), "after": new.mean(part)}
        row |= {f"MAE {when}": np.abs(part.counts - mean).mean() for when, mean in means.items()}
        row |= {
            f"deviance {when}": poisson_deviance(part.counts, m).mean() for when, m in means.items()
        }
        rows.append(row)
    return rows


def _old_mean(old: Model, table: Table) -> np.ndarray:
    try:
        return old.mean(table)
    except CrashnetError:  # The old model may have no answer for a new region.
        return np.full(len(table), np.nan)
