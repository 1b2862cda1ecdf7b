"""The manual's examples and the notebooks, executed."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.cases import ROOT, printed_commands

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"```(bash|python)\n(.*?)```", re.DOTALL)


FILE = re.compile(r'```\w+ title="(.*?)"\n(.*?)```', re.DOTALL)
ON_REAL_DATA = ("guide.md", "city.md")
# These pages say that a command is the one that crashnet has just printed.
PASTED = (*ON_REAL_DATA, "README.md")
LONG = (*ON_REAL_DATA, "README.md", "commands.md", "explaining.md", "research.md", "sweeps.md")
LONG += ("comparing.md",)
WITH_EXAMPLES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name in LONG else [])
    for page in PAGES
    if EXAMPLE.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_examples_run(page, cli, request):
    if page.name in ON_REAL_DATA:
        request.getfixturevalue("data_folder")
    for name, content in FILE.findall(page.read_text("utf-8")):
        Path(name).write_text(content, "utf-8")
    printed, pasted = "", set()
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, {})
            continue
        for line in code.replace("python train.py", "crashnet train").splitlines():
            program, *arguments = shlex.split(line)
            if page.name in PASTED and arguments[0] in ("prepare", "screen"):
                assert all(set(own) <= set(arguments) for own in printed_commands(printed))
                pasted |= {own[0] for own in printed_commands(printed)}
            printed = cli(*arguments)
            assert program == "crashnet" and printed
    assert page.name not in PASTED or pasted == {"prepare", "screen"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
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
