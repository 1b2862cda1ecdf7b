"""The commands and their help. It imports nothing, so that --help is instant."""

_ROLES = "data.count, data.volume=[...], data.length, data.duration, data.site, data.year"

# command: (what it does, example, keys)
COMMANDS = {
    "train": (
        "Fit a model beside its NB baseline and write a run folder.",
        "crashnet train data.path=roads.csv data.count=crashes data.volume=[aadt] \\\n"
        "    data.length=miles data.site=id data.numeric=[lanes,shoulder] out=runs/first\n"
        "crashnet train +experiment=quickstart\n"
        "crashnet train -m data=sim_roads model=mlp model.hidden=8,32    # a sweep",
        f"data.path=FILE with its roles: {_ROLES},\n"
        "    data.group, data.route, data.begin, data.end, data.numeric, data.categorical; "
        "or data=NAME\n"
        "model=hybrid|nb|poisson|zip|zinb|mlp|softmax|dbn|rules|...   compare=[nb]   "
        "repeats=1   seed=0\n"
        "split=holdout|kfold|temporal|none   trainer=cpu|gpu|auto|ddp   "
        "show=[coefficients,...]   out=FOLDER",
    ),
    "predict": (
        "Add predicted crashes to the rows of a file.",
        "crashnet predict run=runs/first input=new.csv output=predicted.csv history=past.csv",
        "run, input, output (.csv or .xlsx)   history=FILE   method=forecast|eb   interval=0.9",
    ),
    "screen": (
        "Rank sites by their excess or expected crashes.",
        "crashnet screen run=runs/first input=roads.csv output=ranked.xlsx per_length=true",
        "run, input, output   by=excess|expected   per_length=false   per_year=false   "
        "method=eb|forecast\n"
        "percentiles=[20,80]   window=LENGTH step=LENGTH   top=20   route=NAME   report=FILE.html",
    ),
    "evaluate": (
        "Score a saved run on another file.",
        "crashnet evaluate run=runs/first input=later.csv out=scores",
        "run, input   out=FOLDER for metrics.json and report.html   show=[classes,measures]",
    ),
    "explain": (
        "Show importance, elasticities, sensitivity, rules and what-if ratios.",
        "crashnet explain run=runs/first what_if.column=shoulder what_if.from=4 what_if.to=8",
        "run   input=FILE (default: the run's rows)   out=FOLDER   what_if.column, .from, "
        ".to   refits=20",
    ),
    "export": (
        "Write a model as a formula, a workbook or ONNX.",
        "crashnet export run=runs/first format=excel output=spf.xlsx",
        "run   format=text|latex|python|excel|onnx   output=FILE   group=NAME for a local model",
    ),
    "update": (
        "Fine-tune a saved run on a new year or region, into a new run.",
        "crashnet update run=runs/first input=roads_2025.csv out=runs/second",
        "run, input, out   data.region=NAME for a new region   data.numeric, "
        "data.categorical for new\n"
        "columns   test_fraction=0.2 (null trains on all rows)   +settings.epochs=50",
    ),
    "tune": (
        "Search a model's settings on validation rows, then train the best.",
        "crashnet tune data=sim_roads model=mlp trials=30 out=runs/tuned",
        "the keys of train   trials=30   search=mlp|softmax|dbn|hybrid|cansiz|FILE.yaml",
    ),
    "calibrate": (
        "Scale a model or a published SPF to local data, into a new run.",
        "crashnet calibrate model=hsm_rural_two_lane input=roads.csv data.count=crashes \\\n"
        "    data.volume=[aadt] data.length=km data.length_unit=km out=runs/local",
        "run=FOLDER or model=SPF   input, out   method=factor|function   refit_dispersion=true",
    ),
    "before-after": (
        "Estimate a treatment's crash modification factor.",
        "crashnet before-after run=runs/reference before=before.csv after=after.csv",
        "run, before, after   before_duration, after_duration   level=0.95   output=FILE (.csv, "
        ".xlsx or .json)",
    ),
    "prepare": (
        "Count the crashes of a crash list on each segment of an inventory.",
        "crashnet prepare inventory=[road19.csv,road20.csv] crashes=[acc19.csv,acc20.csv] \\\n"
        "    years=[2019,2020] route=route begin=from end=to milepost=mp output=segments.csv",
        "inventory, crashes (lists or patterns)   route, begin, end, milepost   crash_route\n"
        "years=[one per inventory file] or year=COLUMN   crash_year=COLUMN   severity=COLUMN\n"
        "output   unmatched=FILE",
    ),
    "inspect": (
        "Show a file's columns, suggest their roles and print a ready command.",
        "crashnet inspect roads.csv",
        "FILE   output=roads.yaml to save the roles for data=roads.yaml",
    ),
    "simulate": (
        "Write a simulated table, with each row's true mean.",
        "crashnet simulate data=sim_zeng output=zeng.csv",
        "data=sim_roads|sim_intersections|sim_chang|sim_zeng|...   data.sites=N   seed=0   output",
    ),
}


def overview() -> str:
    lines = [f"  {name:<13} {summary}" for name, (summary, _, _) in COMMANDS.items()]
    example = (
        "Example:\n  crashnet train +experiment=quickstart\n\ncrashnet COMMAND --help "
        "shows its keys."
    )
    return "\n".join(["usage: crashnet COMMAND key=value ...", "", *lines, "", example])


def help_for(command: str) -> str:
    summary, example, keys = COMMANDS[command]
    example, keys = (text.replace("\n", "\n  ") for text in (example, keys))
    return (
        f"usage: crashnet {command} key=value ...\n\n{summary}\n\nExample:\n  {example}\n\n"
        f"Keys:\n  {keys}\n\n--cfg job prints every key. Nothing is replaced without "
        "overwrite=true."
    )
