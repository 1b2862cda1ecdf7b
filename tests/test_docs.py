"""The manual's examples and the notebooks, executed."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.cases import ROOT, printed_commands

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"```(bash|python)\n(.*?)```", re.DOTALL)
FILE = re.compile(r'```\w+ title="(.*?)"\n(.*?)```', re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]
ON_REAL_DATA = (ROOT / "docs/tutorials/washington.md", ROOT / "docs/tutorials/city.md")
# These pages say that a command is the one that crashnet has just printed.
PASTED = (*ON_REAL_DATA, README)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_run(page, cli, request):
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
                    assert set(command) <= set(arguments)
                    pasted.add(command[0])
            outputs.append(cli(*arguments))
            assert program == "crashnet" and outputs[-1]
    assert page not in PASTED or pasted == {"prepare", "screen"}
    if page == README:
        check_shown_output(re.search(r"```text\n(.*?)```", text, re.DOTALL)[1], outputs[1])


def check_shown_output(shown, printed):
    """The words must be the same. A network's figures differ a little between machines."""
    number = re.compile(r"[-+]?\d+\.\d+")
    lines = {" ".join(number.sub("N", line).split()): line for line in printed.splitlines()}
    for line in shown.splitlines():
        if any(character.isalpha() for character in line):
            found = lines[" ".join(number.sub("N", line).split())]
            errors = [[float(text) for text in number.findall(each)[:4]] for each in (line, found)]
            assert errors[0] == pytest.approx(errors[1], rel=0.02)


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
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].outputs
