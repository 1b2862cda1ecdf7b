"""What the package offers its users, as lists of names."""

import dataclasses
import inspect
from pathlib import Path

import pandas as pd
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import crashnet
from crashnet.models.settings import families
from crashnet.presets import preset, preset_names
from tests.cases import LEVELS, PANEL_ARGUMENTS, SAVED_ROWS, SMALL
from tests.fixtures.own_networks import small

GROUPS = ("data", "model", "split", "trainer", "experiment", "search")
GROUPS += ("callbacks", "logger", "costs")
METHODS = ("predict", "predict_table", "predict_classes", "save", "to_torch")
# Below these keys of metrics.json the names are the user's: models and groups.
USERS_NAMES = ("models", "groups", "variance_inflation")


def dotted(content, prefix=""):
    """The keys of nested dictionaries as "a.b.c"; a list stands for its items."""
    if isinstance(content, list):
        return {key for item in content for key in dotted(item, prefix)}
    keys = set()
    for key, value in content.items() if isinstance(content, dict) else ():
        name = "*" if prefix.rstrip(".").rpartition(".")[2] in USERS_NAMES else key
        keys |= dotted(value, f"{prefix}{name}.") or {f"{prefix}{name}"}
    return keys


def calls():
    """Each public function and method with its positional arguments, in order."""
    functions = {name: getattr(crashnet, name) for name in crashnet.__all__}
    functions |= {f"Model.{name}": getattr(crashnet.Model, name) for name in METHODS}
    return {
        name: [
            parameter.name
            for parameter in inspect.signature(function).parameters.values()
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        ]
        for name, function in functions.items()
        if inspect.isfunction(function)
    }


def keywords():
    """Every argument of each public function, method and estimator, and of a model's preset."""
    calls = {name: getattr(crashnet, name) for name in crashnet.__all__}
    calls = {name: call for name, call in calls.items() if inspect.isfunction(call)}
    calls |= {f"Model.{name}": getattr(crashnet.Model, name) for name in METHODS}
    calls["CrashRegressor"] = crashnet.CrashRegressor
    found = {name: list(inspect.signature(call).parameters) for name, call in calls.items()}
    return found | {"settings": [key for each in families().values() for key in each.declared()]}


def presets():
    return {group: preset_names(group) for group in GROUPS}


def preset_keys():
    families = {preset("model", name)["family"] for name in preset_names("model")}
    chosen = [("model", name) for name in sorted(families)]
    chosen += [(group, name) for group in ("split", "trainer") for name in preset_names(group)]
    return {f"{group}={name}": list(preset(group, name)) for group, name in chosen}


def command_keys(cli, commands):
    return {
        command: sorted(dotted(yaml.safe_load(cli(command, "--cfg", "job"))))
        for command in commands
    }


def details(fitted, roads):
    models = {name: fitted(name) for name in ("nb", "zip", "mlp", "softmax", "dbn", "hybrid")}
    roles = {"count": "crashes", "volume": "aadt", "numeric": "curvature"}
    models["best_count"] = crashnet.fit(roads, **roles, model="best_count")
    models["pruned"] = crashnet.fit(roads, **roles, model="pruned", hidden_choices=[2], epochs=2)
    severe = crashnet.simulate("severity", sites=200)
    models["severity"] = crashnet.fit(severe, **roles, severity=LEVELS, model="mlp", epochs=1)
    custom = {"network": small, "members": 2, "log_linear": True, "epochs": 1}
    models["custom"] = crashnet.fit(roads, **roles, **custom)
    models["random_parameters"] = fitted("random_parameters")
    models["calibrated"] = crashnet.calibrate(models["best_count"], roads)
    return {name: sorted(dotted(model.details)) for name, model in models.items()}


def results(fitted, awkward):
    """The columns, keys and attributes of what the Python functions return."""
    model, past, later = fitted("nb"), awkward.query("year < 2023"), awkward.query("year == 2023")
    rules = crashnet.rules(fitted("rules"), awkward)
    answer = crashnet.what_if(model, awkward, "curvature", 1, 2, refits=0)
    cmf = crashnet.before_after(model, past, later)
    tables = {
        "predict_table": fitted("softmax").predict_table(later),
        "predict_classes": model.predict_classes(later),
        "evaluate": crashnet.evaluate(model, later),
        "forecast": crashnet.forecast(model, later, past),
        "screen": crashnet.screen(model, awkward),
        "before_after": cmf,
        "before_after rows": cmf.index,
        "importance": crashnet.importance(model, later),
        "elasticities": crashnet.elasticities(model, later),
        "rules": dataclasses.asdict(rules),
        "rules.units": rules.units,
        "rules.rules": rules.rules,
        "what_if": dataclasses.asdict(answer),
        "model.roles": dataclasses.asdict(model.roles),
        "simulate": crashnet.simulate("roads", sites=2),
    }
    return {name: list(table) for name, table in tables.items()}


def written_files(cli):
    """Runs every command that writes, and gives the columns or keys of each file."""
    cli("simulate", "data.sites=60", "output=roads.csv")
    roads = pd.read_csv("roads.csv", dtype={"route": str})
    roads.assign(aadt=roads["aadt"].mask(roads.index == 0, 0)).to_csv("roads.csv", index=False)
    roads.query("year < 2022").to_csv("past.csv", index=False)
    roads.query("year >= 2022").to_csv("later.csv", index=False)
    Path("list.csv").write_text("route,year,mp,kabco\n001,2019,0.05,K\n999,2019,1,O\n")
    position = "data.route=route data.begin=begin data.end=end"
    table = f"data.path=roads.csv {' '.join(PANEL_ARGUMENTS)} {position}"
    rules = "model=rules model.prune=false model.hidden=2 model.epochs=2 model.particles=9"
    for line in (
        f"train {table} data.group=terrain {rules} repeats=2 split=kfold split.folds=2 out=run",
        f"tune {table} model=mlp model.epochs=2 trials=1 out=tuned",
        "train -m data=sim_roads data.sites=30 model=nb seed=1 out=sweep",
        "predict run=run input=later.csv history=past.csv output=predicted.csv",
        "screen run=run input=past.csv output=ranked.csv",
        "screen run=run input=past.csv window=1 output=windows.csv",
        "evaluate run=run input=later.csv out=scores",
        "explain run=run what_if.column=aadt what_if.from=3000 what_if.to=4000 refits=0",
        "update run=tuned input=later.csv out=updated",
        "calibrate run=run input=later.csv out=calibrated",
        "before-after run=run before=past.csv after=later.csv output=cmf.csv",
        "prepare inventory=roads.csv crashes=list.csv year=year route=route begin=begin end=end "
        "milepost=mp severity=kabco output=segments.csv",
        f"export run={SAVED_ROWS.with_name('run')} output=spf.py",
    ):
        cli(*line.split())
    found = {path.as_posix(): list(pd.read_csv(path)) for path in sorted(Path().rglob("*.csv"))}
    for folder in ("run", "scores", "updated", "calibrated"):
        found[f"{folder}/metrics.json"] = sorted(dotted(cli.metrics(folder)))
    found["run"] = sorted(path.name for path in Path("run").iterdir())
    return found


def logged_names(cli):
    """The scalars in TensorBoard, and the columns that a user's logger gets.

    Releases gave each member and stage a folder. Its name now begins the tags.
    """
    found = {}
    for model, keys in {
        "dbn": ["model.pretrain_epochs=1", "model.members=2"],
        "mlp": ["model.lr_schedule=cosine", "model.members=2"],
        "hybrid": [],
    }.items():
        cli(
            "train", *SMALL, f"model={model}", *keys, "model.epochs=2", "logger=csv", f"out={model}"
        )
        tags = EventAccumulator(f"{model}/tensorboard").Reload().Tags()["scalars"]
        found[f"{model}/tensorboard"] = found[f"{model}/tensorboard/{model}"] = tags
        for stage, _, name in (tag.partition("/") for tag in tags):
            found.setdefault(f"{model}/tensorboard/{model}/{stage}", []).append(name)
        logged = pd.read_csv(f"{model}/lightning/csv/version_0/metrics.csv")
        found[f"{model}/lightning"] = list(logged)
    return found


def files_of_maps_and_severity(cli):
    """From a simulated town's lines and points to its ranked lists."""
    position = "data.route=route data.begin=begin data.end=end data.length_unit=mi"
    for line in (
        "simulate town=true data.sites=6 output=town",
        "prepare inventory=town/roads.gpkg crashes=town/crashes.csv x=lon y=lat crs=EPSG:4326 "
        "crash_year=date street=name road_class=class volume=aadt output=sites.csv "
        "intersections=junctions.csv",
        "train data.path=sites.csv data.count=crashes data.volume=aadt data.length=length "
        f"data.site=site data.year=year {position} model=nb split=none out=streets",
        "screen run=streets input=sites.csv corridors=0.2 output=corridors.csv",
        "simulate data=sim_severity data.sites=100 output=severe.csv",
        "train data=sim_severity data.path=severe.csv model=nb refit=true out=levels",
        "predict run=levels input=severe.csv history=severe.csv output=predicted.csv",
        "screen run=levels input=severe.csv severity=crashes_ka output=by_level.csv",
        "screen run=levels input=severe.csv costs=fhwa2025 output=by_cost.csv",
    ):
        cli(*line.split())
    return {path.as_posix(): list(pd.read_csv(path)) for path in sorted(Path().rglob("*.csv"))}
