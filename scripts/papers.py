"""Regenerates docs/papers.md: each paper's claim beside what its experiment gives here.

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
from crashnet.settings import build, read_yaml
from scripts.claims.judging import change
from scripts.claims.scoring import SPLITS, site_losses
from scripts.pages import ROOT, kept, machine, markdown_table

INTRODUCTION = """# The papers' claims

`python scripts/papers.py` writes this page from the experiments in `conf/experiment/`.
It was measured on {machine}.

The papers' data are not public, so their figures cannot be matched, only their methods. The
simulated tables come from log-linear regressions, which favours the regressions: they show what a
method costs when there is nothing more to find. The real tables show whether it finds more.

Each claim is scored in two ways, over five splits with five seeds; a simulated table is drawn
anew for each. **On new sites**, the test sites steer nothing. **The paper's way** is described
under each paper. A change is that of the model's error against its rival's, with a 95% bootstrap
interval over both sites and splits. A claim holds, or fails, only if its whole interval says so."""


@dataclass(frozen=True)
class Claim:
    """`groups` is a pattern for the groups that the claim is about."""

    text: str
    model: str
    rival: str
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
    columns, rows = (f"{claim.model} {claim.measure}", f"{claim.rival} {claim.measure}"), []
    for group, losses in ours.groupby("group"):
        if not re.search(claim.groups, group):
            continue
        found = change(losses, *columns)
        row = [f"{label}, {group}" if group else label, f"{found.own:.3f}", f"{found.rival:.3f}"]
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
        header = ["data", f"`{claim.model}` {claim.measure}", f"`{claim.rival}`", "single splits"]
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
    disk.write_text(ROOT / "docs" / "papers.md", "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
