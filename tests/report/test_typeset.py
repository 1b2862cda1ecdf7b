from pathlib import Path

import pandas as pd
from markdown_it import MarkdownIt

from crashnet.report import typeset
from crashnet.report.blocks import Block
from tests.cases import SMALL

NAME = r"[a]|<b>*x_1* \input{f} 5%&"
BLOCK = Block("Errors", pd.DataFrame({"model": [NAME], "gain": [-1.5]}))


def test_markdown_shows_a_name_as_it_is():
    page = MarkdownIt("commonmark").enable("table").render(typeset.as_markdown(BLOCK, "Note."))
    assert r"<td>[a]|&lt;b&gt;*x_1* \input{f} 5%&amp;</td>" in page
    assert '<td style="text-align:right">-1.5</td>' in page


def test_latex_shows_a_name_as_it_is():
    assert (
        r"{[}a{]}\textbar{}\textless{}b\textgreater{}{*}x\_1{*} \textbackslash{}input\{f\} 5\%\&"
        r" & $-$1.5 \\"
    ) in typeset.as_latex(BLOCK, "Note.").splitlines()


def test_runs_and_evaluate_write_their_comparison(cli):
    cli("train", *SMALL, "model=poisson", "out=run")
    cli("evaluate", "run=run", "data=sim_roads", "data.seed=1", "output=new.tex")
    deviance = cli.metrics("run")["models"]["poisson"]["test"]["poisson_deviance"]
    for name in ("run/comparison.md", "run/comparison.tex", "new.tex"):
        text = Path(name).read_text("utf-8")
        assert (
            "simulated" in text and " to " in text and (f"{deviance:.4f}" in text) == ("/" in name)
        )
