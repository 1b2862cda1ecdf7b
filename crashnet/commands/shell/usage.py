"""The commands and their help. It imports nothing heavy, so that --help is instant."""

import textwrap
from typing import NamedTuple


class Usage(NamedTuple):
    summary: str
    example: str
    keys: str


COMMANDS = {
    "train": Usage(
        "Fit a model beside its NB baseline and write a run folder.",
        """
        crashnet train data=sites.yaml
        crashnet train +experiment=quickstart
        crashnet train -m data=sim_roads model=mlp model.hidden=8,32
        """,
        """
        data.path=FILE with its roles: data.count, data.volume, data.length, data.duration,
            data.site, data.year, data.group, data.route, data.begin, data.end, data.numeric,
            data.categorical, data.severity, data.context=true; or data=NAME|sites.yaml
        model=hybrid|nb|spline|zinb|mlp|softmax|dbn|rules|...|FILE.yaml with a _target_
        compare=nb,PRESET,ESTIMATOR.yaml,column:NAME   repeats=1
        callbacks=early_stopping|FILE.yaml   logger=csv|mlflow|FILE.yaml
        split=holdout|kfold|blocks|temporal|column|none   trainer=cpu|gpu|auto|ddp   seed=0
        refit=true to save a fit to all rows   show=coefficients,...   out=FOLDER   -m to sweep
        +experiment=NAME|FILE.yaml   --config-dir FOLDER   --config-path RUN to repeat a run
        """,
    ),
    "predict": Usage(
        "Add predicted crashes to the rows of a file.",
        "crashnet predict run=runs/first input=new.csv output=predicted.csv history=past.csv",
        """
        run, input, output (.csv, .xlsx, .gpkg or .geojson)
        history=FILE   method=forecast|eb   interval=0.9
        """,
    ),
    "screen": Usage(
        "Rank sites or corridors by their excess or expected crashes, and map them.",
        "crashnet screen run=runs/first input=roads.csv output=ranked.xlsx per_length=true",
        """
        run, input, output   by=excess|expected   per_length=false min_length=0.1mi   per_year=false
        method=eb|forecast   percentiles=[20,80]   window=LENGTH step=LENGTH
        severity=LEVELS   costs=fhwa2025|fhwa2025_epdo|FILE.yaml   backtest=YEARS
        corridors=SHARE min_length=0.5mi   label=COLUMN   top=20   route=NAME   report=FILE.html
        tiles=ADDRESS tiles_credit=TEXT for a background map
        """,
    ),
    "evaluate": Usage(
        "Score a saved run on another file.",
        "crashnet evaluate run=runs/first input=later.csv out=scores",
        "run, input   out=FOLDER for metrics.json and report.html   show=[classes,measures]",
    ),
    "explain": Usage(
        "Show importance, elasticities, sensitivity, rules and what-if ratios.",
        "crashnet explain run=runs/first what_if.column=shoulder what_if.from=4 what_if.to=8",
        """
        run   input=FILE (default: the run's rows)   out=FOLDER
        what_if.column, what_if.from, what_if.to   refits=20   severity=LEVELS
        """,
    ),
    "export": Usage(
        "Write a model as a formula, a workbook or ONNX.",
        "crashnet export run=runs/first format=excel output=spf.xlsx",
        "run   format=text|latex|python|excel|onnx   output=FILE   group=NAME   severity=LEVELS",
    ),
    "update": Usage(
        "Fine-tune a saved run on a new year or region, into a new run.",
        "crashnet update run=runs/first input=roads_2025.csv out=runs/second",
        """
        run, input, out   data.region=NAME for a new region
        data.numeric, data.categorical for new columns
        test_fraction=0.2 (null trains on all rows)   +settings.epochs=50
        """,
    ),
    "tune": Usage(
        "Search a model's settings on validation rows, then train the best.",
        "crashnet tune data=sim_roads model=mlp trials=30 out=runs/tuned",
        "the keys of train   trials=30   search=mlp|softmax|dbn|hybrid|cansiz|FILE.yaml",
    ),
    "calibrate": Usage(
        "Scale a model or a published SPF to local data, into a new run.",
        "crashnet calibrate model=hsm_rural_two_lane input=roads.csv data.count=crashes "
        "data.volume=aadt data.length=km data.length_unit=km out=runs/local",
        "run=FOLDER or model=SPF   input, out   method=factor|function   refit_dispersion=true",
    ),
    "before-after": Usage(
        "Estimate a treatment's crash modification factor.",
        """
        crashnet before-after run=runs/reference input=treated.csv installed=built output=cmf.xlsx
        crashnet before-after run=runs/reference before=before.csv after=after.csv
        """,
        """
        run   input=FILE installed=COLUMN of each site's year, which is left out
        or before=FILE after=FILE   before_duration, after_duration
        reference=FILE of untreated sites (default: the run's)   level=0.95   severity=LEVELS
        output=FILE (.csv, .xlsx or .json)   report=FILE.html
        """,
    ),
    "prepare": Usage(
        "Count a crash list onto road segments, by mileposts or by coordinates.",
        "crashnet prepare inventory=roads.csv crashes=list.csv route=county,route begin=from "
        "end=to milepost=mp crash_year=date crash_id=case output=sites.csv",
        """
        inventory, crashes, layers (lists or patterns)   output   unmatched=FILE
        route, begin, end, milepost, crash_route   crash_year=COLUMN of years or dates
        year=COLUMN of the inventory, or years=2021,2022 for each file   crash_id=COLUMN
        severity=COLUMN "severity_levels={2:ka,5:ka,6:bc,7:bc,1:o}"
        "crash_filter={type:[34,35]}"   "segment_filter={lanes:>=4}"
        layer_route, layer_begin, layer_end   layer_levels=COLUMNS that hold codes
        By coordinates, in place of route, begin, end and milepost:
        layer, crash_layer   x, y, crs=EPSG:4326 for a table   street, crash_street, road_class
        cut=0.1mi within=30m   most_at_point=CRASHES   output=FILE.gpkg
        intersections=FILE volume=COLUMN volume_per_side=false
        """,
    ),
    "inspect": Usage(
        "Find a table's roles, or the join of roads and crashes, and print a ready command.",
        """
        crashnet inspect roads.gpkg crashes.csv
        crashnet inspect sites.csv
        """,
        """
        a table of sites; or the roads and the crash list, as files or patterns in any order
        output=FILE.yaml to save the keys that were found
        """,
    ),
    "simulate": Usage(
        "Write a simulated table, with each row's true mean.",
        "crashnet simulate data=sim_zeng output=zeng.csv",
        """
        data=sim_roads|sim_severity|sim_intersections|sim_zeng|...   data.sites=N   seed=0   output
        town=true for a town's road lines and crash list, in the folder output
        """,
    ),
}

OVERVIEW = """\
usage: crashnet COMMAND key=value ...

{commands}

Example:
  crashnet train +experiment=quickstart

crashnet COMMAND --help shows its keys."""

HELP = """\
usage: crashnet {command} key=value ...

{summary}

Example:
{example}

Keys:
{keys}

--cfg job prints every key. Nothing is replaced without overwrite=true."""


def overview() -> str:
    lines = [f"  {name:<13} {usage.summary}" for name, usage in COMMANDS.items()]
    return OVERVIEW.format(commands="\n".join(lines))


def help_for(command: str) -> str:
    usage = COMMANDS[command]
    example, keys = _indented(usage.example), _indented(usage.keys)
    return HELP.format(command=command, summary=usage.summary, example=example, keys=keys)


def _indented(text: str) -> str:
    return textwrap.indent(textwrap.dedent(text).strip(), "  ")
