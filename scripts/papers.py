"""Regenerates docs/methods/papers.md, which tests each paper's claims with its experiment.

    python scripts/papers.py [--reuse]

Needs the public sets. With --reuse, the results in scripts/results/ are not measured again.
"""

import argparse
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.presets import read_yaml
from crashnet.settings import build
from scripts.claims.judging import Change, change, span, verdicts
from scripts.claims.scoring import SPLITS, site_losses
from scripts.pages import ROOT, kept, markdown_table

HEADER = ("claim", "change on real data", "on simulated data", "holds", "the paper's way")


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


def measured(arguments: str, way: str, claims: Sequence[Claim]) -> list[list[dict[str, Any]]]:
    """For each claim, its change in each group of the table."""
    losses = pd.concat(pd.DataFrame(site_losses(arguments, way, n)) for n in range(SPLITS))

    def in_groups(claim: Claim) -> Iterator[dict[str, Any]]:
        columns = f"{claim.model} {claim.measure}", f"{claim.baseline} {claim.measure}"
        for group, rows in losses.groupby("group"):
            if re.search(claim.groups, group):
                yield {"group": group} | vars(change(rows, *columns))

    return [list(in_groups(claim)) for claim in claims]


def rows_of(paper: Paper, fresh: bool) -> Iterator[list[str]]:
    found: dict[tuple[str, str], Any] = {}
    for label, arguments in paper.runs.items():
        for way in filter(None, ["new_sites", None if label in paper.without_way else paper.way]):
            measure = partial(measured, arguments, way, paper.claims)
            found[label, way] = kept("papers", f"{arguments} {way}", measure, fresh)
    for number, claim in enumerate(paper.claims):
        real, simulated, theirs = list[Change](), list[Change](), list[Change]()
        for (label, way), claims in found.items():
            kind = theirs if way != "new_sites" else simulated if label == "simulated" else real
            kind += [Change(**{k: v for k, v in c.items() if k != "group"}) for c in claims[number]]
        counts = [verdicts(changes, claim.margin) for changes in (real + simulated, theirs)]
        yield [claim.text.strip(), span(real), span(simulated), *counts]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--reuse", action="store_true")
    fresh, content = not parser.parse_args().reuse, read_yaml(ROOT / "scripts" / "papers.yaml")
    warnings.simplefilter("ignore")
    parts = [content.pop("introduction").strip()]
    for title, values in content.items():
        paper = build(Paper, values)
        parts += [f"## {title}", paper.about.strip(), markdown_table(HEADER, rows_of(paper, fresh))]
    disk.write_text(ROOT / "docs" / "methods" / "papers.md", "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
