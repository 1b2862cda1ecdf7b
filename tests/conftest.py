import os

# Two test processes share two cores. This must precede the first import of numpy or torch.
for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import gc
import importlib.util
import json
import pickle
import re
import shutil
from functools import cache
from pathlib import Path

import pytest
from hydra.core.hydra_config import HydraConfig
from hypothesis import settings
from matplotlib.figure import Figure
from omegaconf import read_write

import crashnet
from crashnet.commands import composing
from crashnet.commands.cli import main
from crashnet.data.sources import load_dataset
from crashnet.presets import preset
from tests.cases import FAMILIES, LEVELS, PANEL, POSITION, ROLES, ROOT, SMALL, TYPES, awkward_table

OPTIONAL = {
    *("optuna", "onnx", "onnxruntime", "onnxscript", "sklearn", "pyarrow", "pyreadstat"),
    *("openpyxl", "selenium", "markdown_it", "nbformat", "nbclient", "networkx"),
}
# As the program does: torch's millions of lasting objects make each collection slow.
gc.set_threshold(200_000, 20, 100)
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)  # Before -m chooses among the tests.
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.slow)
    # The manual has the longest tests. If they ran last, the other process would wait for them.
    items.sort(key=lambda item: item.path.name != "test_docs.py")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return skipped_for_missing_extra((yield), collector)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return skipped_for_missing_extra((yield), item)


def skipped_for_missing_extra(report, node):
    """A test that has failed for want of an optional package is skipped, with that reason."""
    said = report.longreprtext if report.failed else ""
    for name in re.findall(r"(?:No module named \W+|This needs )(\w+)", said):
        if name in OPTIONAL and not importlib.util.find_spec(name):
            report.outcome = "skipped"
            report.longrepr = str(node.path), 0, f"needs {name}, from the dev extra"
    return report


def pytest_collection_finish():
    gc.freeze()  # Everything has been imported, and the collector need not visit it again.


def pytest_sessionfinish():
    gc.freeze()  # pytest ends with five collections, which would take seconds.


@pytest.fixture(autouse=True)
def blank_pictures(request, monkeypatch):
    """Every figure is built, but only tests marked `draws` render it, which is the slow part."""
    if not request.node.get_closest_marker("draws"):
        savefig = Figure.savefig

        def save_blank(figure, *arguments, **options):
            savefig(Figure(figsize=(0.1, 0.1)), *arguments, **options)

        monkeypatch.setattr(Figure, "savefig", save_blank)


@pytest.fixture
def brief_reports(monkeypatch):
    """A report explains a model on fewer rows. On a wide table that is most of a run's time."""
    monkeypatch.setattr("crashnet.commands.results.EXPLAINED_ROWS", 100)


@pytest.fixture(scope="session", autouse=True)
def compose_once():
    """Hydra takes a third of a second a command. Only what conf/ alone decides is used again."""
    load, kept = composing.load, {}

    def load_or_copy(request, *arguments):
        key = repr([request.primary, request.config_path, request.config_dirs, arguments])
        if key in kept:
            config = pickle.loads(kept[key])
            with read_write(config.hydra):
                config.hydra.runtime.cwd = str(Path.cwd())
            HydraConfig.instance().set_config(config)
            return config
        config = load(request, *arguments)
        if is_from_conf(config.hydra.runtime):
            kept[key] = pickle.dumps(config)
        return config

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(composing, "load", load_or_copy)
        yield


def is_from_conf(runtime):
    folders = {Path(source.path) for source in runtime.config_sources if source.schema == "file"}
    return folders == {ROOT / "conf"} and all(
        (ROOT / "conf" / group / f"{option}.yaml").is_file()
        for group, option in runtime.choices.items()
        if option and not group.startswith("hydra/")
    )


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("CRASHNET_DATA")
    if not folder or not Path(folder, "washington_roads").is_dir():
        pytest.skip("needs the public data sets in $CRASHNET_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def public(data_folder):
    return cache(lambda name: load_dataset(preset("data", name)).table.usable())


@pytest.fixture
def roads():
    return crashnet.simulate("roads", sites=200)


@pytest.fixture
def severe():
    return crashnet.simulate("severity", sites=200)


@pytest.fixture
def typed():
    return crashnet.simulate("types", sites=300)


@pytest.fixture(scope="session")
def by_type():
    """NB with levels and types on the table `typed`."""
    sites = crashnet.simulate("types", sites=300)
    return crashnet.fit(sites, **PANEL, **POSITION, severity=LEVELS, types=TYPES, model="nb")


@pytest.fixture
def awkward():
    return awkward_table()


@pytest.fixture(scope="session")
def fitted():
    """A small model of any family on the awkward table, fitted once."""
    return cache(lambda name: crashnet.fit(awkward_table(), **ROLES, **FAMILIES[name]))


class Terminal:
    """Runs a command in a scratch folder and returns what it printed."""

    def __init__(self, capsys, shared_runs):
        self.capsys = capsys
        self.shared_runs = shared_runs

    def _run(self, arguments):
        code = main([str(argument) for argument in arguments])
        printed = self.capsys.readouterr()
        return code, printed.out + printed.err

    def __call__(self, *arguments):
        code, text = self._run(arguments)
        assert code == 0, text
        return text

    def fails(self, *arguments):
        code, text = self._run(arguments)
        assert code == 1 and "Traceback" not in text, text
        return text

    def small_run(self, out, *arguments, command="train"):
        """Puts a run on a small simulated table at `out`. Each such run is trained only once."""
        shared = self.shared_runs / "_".join([command, *arguments])
        if shared.exists():
            shutil.copytree(shared, out)
        else:
            self(command, *SMALL, *arguments, f"out={out}")
            shutil.copytree(out, shared)

    def metrics(self, run):
        return json.loads(Path(run, "metrics.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def shared_runs(tmp_path_factory):
    return tmp_path_factory.mktemp("shared_runs")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, shared_runs):
    if "CRASHNET_DATA" in os.environ:
        monkeypatch.setenv("CRASHNET_DATA", str(Path(os.environ["CRASHNET_DATA"]).resolve()))
    monkeypatch.chdir(tmp_path)
    return Terminal(capsys, shared_runs)
