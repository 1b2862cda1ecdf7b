"""The public API explains itself: real keywords, each documented, and an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import crashnet
from crashnet import api
from tests.cases import PLAIN, ROOT

API = {name: item for name, item in vars(api).items() if callable(item)}
PUBLIC = dict(API)
MODULES = [
    "CountModule",
    "ShallowMLP",
    "CountClassifier",
    "DeepBeliefNetwork",
    "RoadGraphNetwork",
    "CrashDataModule",
]
PUBLIC |= {name: getattr(crashnet, name) for name in ("CrashRegressor", *MODULES)}
PUBLIC["CountModule.to_model"] = crashnet.CountModule.to_model
for method in ("predict", "predict_table", "predict_classes", "to_torch", "save"):
    PUBLIC[f"Model.{method}"] = getattr(crashnet.Model, method)
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
PUBLIC["CountModule.from_data"] = crashnet.CountModule.from_data


def test_the_package_offers_the_whole_api():
    assert set(crashnet.__all__) == {
        *API,
        *MODULES,
        "CrashRegressor",
        "CrashnetError",
        "CrashnetWarning",
        "distributions",
    }


def test_the_example_of_the_distributions_runs():
    assert doctest.testmod(crashnet.distributions) == (0, 4)


def test_the_manuals_site_shows_the_whole_api():
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    assert set(re.findall(r"::: crashnet\.(\w+)", page)) == set(crashnet.__all__)


@pytest.mark.parametrize("name", [*PUBLIC, "crashnet"])
def test_the_example_runs(name, cli, request):
    if name == "public_files":
        request.getfixturevalue("data_folder")
    roads = crashnet.simulate("roads", sites=100)
    model = crashnet.fit(roads, **PLAIN, site="site", year="year", numeric="shoulder", model="nb")
    names = {"crashnet": crashnet, "roads": roads, "model": model, "pd": pd, "Path": Path}
    text = inspect.getdoc(PUBLIC.get(name, crashnet))
    report = []
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    result = doctest.DocTestRunner().run(example, out=report.append)
    assert result.attempted and not result.failed, "".join(report)


@pytest.mark.parametrize("name", [*FUNCTIONS, *MODULES])
def test_each_argument_and_the_result_are_documented(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    arguments = re.split("Returns:|Attributes:", text)[0].replace("*", "")
    documented = ", ".join(re.findall(r"^    (\w[\w, ]*):", arguments, re.MULTILINE))
    assert set(documented.split(", ")) - {""} == set(signature.parameters) - {"self"}
    assert ("Returns:" in text) == (signature.return_annotation is not None)


def test_a_mistyped_keyword_gets_the_nearest(fitted, awkward):
    with pytest.raises(crashnet.CrashnetError, match='Did you mean "per_length"'):
        crashnet.screen(fitted("nb"), awkward, per_lenght=True)
