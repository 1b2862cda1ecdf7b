"""The manual's examples and the notebooks, executed."""

import ast
import re
import shlex
from pathlib import Path

import matplotlib
import nbformat
import pandas as pd
import pytest
import pytorch_lightning as pl
from nbclient import NotebookClient

import crashnet
from scripts import keys
from tests.cases import ROOT, printed_commands

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"```(bash|python)\n(.*?)```", re.DOTALL)
FILE = re.compile(r'```\w+ title="(.*?)"\n(.*?)```', re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
WASHINGTON = ROOT / "docs/tutorials/washington.md"
ON_REAL_DATA = (WASHINGTON, ROOT / "docs/tutorials/city.md")
# These pages say that a command is the one that crashnet has just printed.
PASTED = (*ON_REAL_DATA, README)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def two_epochs(monkeypatch):
    """Whether an example runs does not depend on how long its networks train."""
    fit = pl.Trainer.fit

    def fit_briefly(trainer, *arguments, **options):
        trainer.fit_loop.max_epochs = min(trainer.max_epochs or 2, 2)
        fit(trainer, *arguments, **options)

    monkeypatch.setattr(pl.Trainer, "fit", fit_briefly)


@pytest.fixture
def few_routes(data_folder, tmp_path_factory, monkeypatch):
    """Washington's files with every year and column, but only the routes 003 and 004."""
    public_files, folder = crashnet.public_files, tmp_path_factory.mktemp("few_routes")

    def shortened(path):
        rows = pd.read_csv(path, dtype=str, keep_default_na=False)
        (route,) = rows.filter(like="_inv")
        rows[rows[route].str.match("00[34]")].to_csv(folder / path.name, index=False)
        return folder / path.name

    def shortened_files(name, pattern):
        return [shortened(path) for path in public_files(name, pattern=pattern)]

    monkeypatch.setattr(crashnet, "public_files", shortened_files)


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_run(page, cli, two_epochs, brief_reports, request):
    if page == WASHINGTON:
        request.getfixturevalue("few_routes")
    check_examples(page, cli, request)


@pytest.mark.long
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_run_at_full_size(page, cli, request):
    check_examples(page, cli, request)


def check_examples(page, cli, request):
    text = page.read_text("utf-8")
    if page in ON_REAL_DATA:
        request.getfixturevalue("data_folder")
    for name, content in FILE.findall(text):
        Path(name).write_text(content, "utf-8")
    outputs, pasted, variables = [""], set(), {}
    for language, code in EXAMPLE.findall(text):
        if language == "python":
            exec(code, variables)
            continue
        for line in code.replace("python train.py", "crashnet train").splitlines():
            program, *arguments = shlex.split(line)
            if page in PASTED and arguments[0] in ("prepare", "screen"):
                for command in printed_commands(outputs[-1]):
                    if command[0] == arguments[0]:
                        assert set(command) <= set(arguments)
                        pasted.add(command[0])
            outputs.append(cli(*arguments))
            assert program == "crashnet" and outputs[-1]
    assert page not in PASTED or pasted == {"prepare", "screen"}


@pytest.mark.slow
def test_the_readme_shows_what_its_first_command_prints(cli):
    """The words must be the same. A network's figures differ a little between machines."""
    text = README.read_text("utf-8")
    printed = cli("train", *shlex.split(EXAMPLE.search(text)[2].removeprefix("python train.py")))
    shown = re.search(r"```text\n(.*?)```", text, re.DOTALL)[1]
    number = re.compile(r"[-+]?\d+\.\d+")
    lines = {" ".join(number.sub("N", line).split()): line for line in printed.splitlines()}
    for line in shown.splitlines():
        if any(character.isalpha() for character in line):
            found = lines[" ".join(number.sub("N", line).split())]
            errors = [[float(text) for text in number.findall(each)[:4]] for each in (line, found)]
            assert errors[0] == pytest.approx(errors[1], rel=0.02)


def test_the_reference_of_keys_is_the_one_that_the_code_gives():
    assert keys.PAGE.read_text("utf-8") == keys.page(), "Run python scripts/keys.py."


@pytest.mark.parametrize("name", ["how-to/extend.md", "reference/architecture.md"])
def test_the_files_that_developers_are_sent_to_exist(name):
    paths = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs" / name).read_text("utf-8"))
    assert len(paths) > 20
    for path in paths:
        if "NAME" not in path and path != "site/":
            assert (ROOT / path).exists() or (ROOT / "crashnet" / path).exists(), path


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        if target.startswith("https://"):
            continue  # Tests use no outside network.
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run(path, two_epochs, tmp_path, monkeypatch, capsys):
    """In this process, since a kernel would import torch again."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    variables = {}
    for cell in nbformat.read(path, as_version=4).cells:
        capsys.readouterr()
        if written := re.match(r"%%writefile (.*?)\n(.*)", cell.source, re.DOTALL):
            # The notebook trains this network in other processes, beyond two_epochs' reach.
            Path(written[1]).write_text(re.sub(r"epochs: \d+", "epochs: 2", written[2]), "utf-8")
        elif cell.cell_type == "code":
            statements = ast.parse(cell.source.removeprefix("%matplotlib inline")).body
            exec(compile(ast.Interactive(statements), path.name, "single"), variables)
    assert capsys.readouterr().out


@pytest.mark.long
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run_at_full_size_in_a_kernel(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].outputs
