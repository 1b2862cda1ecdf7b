"""Regenerates docs/methods/papers.md, which tests each paper's claims with its experiment.

    python scripts/papers.py [--reuse]

Needs the public sets. With --reuse, results in runs/papers/ are not measured again.
"""

import argparse
import re
import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.presets import read_yaml
from crashnet.settings import build
from scripts.claims.judging import change
from scripts.claims.scoring import SPLITS, site_losses
from scripts.pages import ROOT, kept, machine, markdown_table

INTRODUCTION = """# The five papers' claims

This page tests whether the claims of [the five papers](references.md#the-five-papers) also hold on
other data. `python scripts/papers.py` writes it from the experiments in `conf/experiment/`. The
figures were measured on {machine}.

The papers' data are not public, so only their methods can be reproduced, not their figures. The
simulated tables are drawn from log-linear regressions, which favours the regressions. They show
what a method costs when there is nothing more to find. The real tables show whether it finds more.

Each claim is tested on five splits with five seeds, and a simulated table is drawn again for each
split. It is tested in two ways. **On new sites**, the test sites have no influence on training or
on any choice. **The paper's way** follows the test in the paper, which each section describes.

Each table gives the error of a model and of its baseline. The percentages are the change in error
from the baseline to the model, so a negative change favours the model. "Single splits" is the range
over the five splits, and the brackets hold a 95% bootstrap interval over sites and splits. A claim
holds or fails only if its whole interval says so. Otherwise it is "not shown"."""


@dataclass(frozen=True)
class Claim:
    """`groups` is a pattern for the groups that the claim is about."""

    text: str
    model: str
    baseline: str
    measure: str
    margin: float | None = None
    groups: str = ""


@dataclass(frozen=True)
class Paper:
    """`runs` are arguments of train by label; those in `without_way` lack what `way` needs."""

    about: str
    runs: dict[str, str]
    claims: tuple[Claim, ...]
    way: str | None = None
    without_way: tuple[str, ...] = ()


def measured(arguments: str, way: str, fresh: bool) -> pd.DataFrame:
    stem = re.sub(r"\W+", "_", f"{arguments} {way}").strip("_")
    tables = []
    for number in range(SPLITS):
        path = ROOT / "runs" / "papers" / f"{stem}_{number}.json"
        tables.append(pd.DataFrame(kept(path, partial(site_losses, arguments, way, number), fresh)))
    return pd.concat(tables)


def rows_of(
    claim: Claim, label: str, ours: pd.DataFrame, theirs: pd.DataFrame | None
) -> list[list[str]]:
    columns, rows = (f"{claim.model} {claim.measure}", f"{claim.baseline} {claim.measure}"), []
    for group, losses in ours.groupby("group"):
        if not re.search(claim.groups, group):
            continue
        found = change(losses, *columns)
        row = [
            f"{label}, {group}" if group else label,
            f"{found.model:.3f}",
            f"{found.baseline:.3f}",
        ]
        row += [f"{found.least:+.0%} to {found.most:+.0%}", str(found), found.holds(claim.margin)]
        if theirs is not None:
            found = change(theirs[theirs["group"] == group], *columns)
            row += [str(found), found.holds(claim.margin)]
        rows.append(row)
    return rows


def section(title: str, paper: Paper, fresh: bool) -> list[str]:
    results = {}
    for label, arguments in paper.runs.items():
        ours, theirs = measured(arguments, "new_sites", fresh), None
        if paper.way and label not in paper.without_way:
            theirs = measured(arguments, paper.way, fresh)
        results[label] = ours, theirs
    parts = [f"## {title}", paper.about.strip()]
    for claim in paper.claims:
        header = [
            "data",
            f"`{claim.model}` {claim.measure}",
            f"`{claim.baseline}`",
            "single splits",
        ]
        header += ["on new sites", "holds"]
        if paper.way:
            header += ["the paper's way", "holds"]
        rows = [row for label, both in results.items() for row in rows_of(claim, label, *both)]
        rows = [row + [""] * (len(header) - len(row)) for row in rows]
        parts += [f"**Claim.** {claim.text.strip()}", markdown_table(header, rows)]
    return parts


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--reuse", action="store_true")
    fresh, parts = not parser.parse_args().reuse, [INTRODUCTION.format(machine=machine())]
    warnings.simplefilter("ignore")
    for title, paper in read_yaml(ROOT / "scripts" / "papers.yaml").items():
        parts += section(title, build(Paper, paper), fresh)
    disk.write_text(ROOT / "docs" / "methods" / "papers.md", "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
