"""Regenerates docs/papers.md: each paper's claim beside what its experiment gives here.

    python scripts/papers.py [--reuse]

Needs the public sets. With --reuse, results in runs/papers/ are not measured again.
"""

import argparse
import dataclasses
import re
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.commands.shell.arguments import parse
from crashnet.commands.shell.composing import compose
from crashnet.commands.train import Keys, planned
from crashnet.evaluation.comparison import compare
from crashnet.evaluation.measures import Difference, difference, poisson_deviance
from crashnet.settings import build_from, read_yaml
from crashnet.training.context import plain_context
from scripts.pages import ROOT, kept, machine, markdown_table

REPEATS = 3
LOSSES = {
    "MAE": lambda s: (s["observed"] - s["predicted"]).abs(),
    "MSE": lambda s: (s["observed"] - s["predicted"]) ** 2,
    "deviance": lambda s: poisson_deviance(s["observed"], s["predicted"]),
    "wrong class": lambda s: (s["observed_class"] != s["most_likely"]) * 1.0,
}
INTRODUCTION = f"""# The papers' claims

`python scripts/papers.py` writes this page. Each row is one of the experiments in
`conf/experiment/`, with {REPEATS} repeats where the experiment has repeats, on {{machine}}.

The papers' data are not public, so their figures cannot be matched, only their methods. The
simulated tables come from log-linear regressions, which favours the regressions: they show what a
method costs when there is nothing more to find. The real tables show whether it finds more.

Errors are on test rows, which steer nothing; Chang and Zeng chose their networks on test rows.
A change is that of the model against its rival, with a 95% bootstrap interval over sites."""


def measured(arguments: list[str]) -> dict[str, Any]:
    """Each model's loss on every test row, averaged over the repeats."""
    keys = build_from(Keys, compose(parse("train", arguments)))
    plan, losses = planned(keys), {}
    for entry in plan.entries:
        runs = []
        for seed in range(min(keys.repeats, REPEATS) if entry.recipe.is_random else 1):
            context = dataclasses.replace(plain_context("", seed), path=())
            top = keys.model.get("top_class") or 4
            scores = (
                compare([entry], plan.table, plan.splits, context, top)
                .outcomes[entry.recipe.name]
                .judged
            )
            runs.append([loss(scores) for loss in LOSSES.values()])
        losses[entry.recipe.name] = dict(zip(LOSSES, np.mean(runs, axis=0), strict=True))
    tested = plan.table.take(scores.index.to_numpy())
    groups = (
        np.asarray(tested.labels(tested.roles.group)) if tested.roles.group else [""] * len(tested)
    )
    return {"losses": losses, "sites": tested.sites, "groups": groups}


def judged(gap: Difference, margin: float | None) -> str:
    """Without a `margin` the claim is a lower error; with one, an error no more than that above."""
    if margin is not None:
        return "yes" if gap.relative_difference <= margin else "**no**"
    if gap.high < 0:
        return "yes"
    return "**no**, worse" if gap.low > 0 else "not shown: no clear difference"


def rows_of(claim: dict[str, Any], label: str, result: dict[str, Any]) -> list[list[str]]:
    own, rival = (
        np.array(result["losses"][name][claim["measure"]])
        for name in (claim["model"], claim["rival"])
    )
    groups, sites, rows = np.array(result["groups"]), np.array(result["sites"]), []
    for group in np.unique(groups):
        if not re.search(claim.get("groups", ""), group):
            continue
        chosen = groups == group
        gap = difference(own[chosen], rival[chosen], sites[chosen], seed=0)
        change = str(gap)
        errors = [f"{losses[chosen].mean():.3f}" for losses in (own, rival)]
        rows.append(
            [
                f"{label}, {group}" if group else label,
                *errors,
                change,
                judged(gap, claim.get("margin")),
            ]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--reuse", action="store_true")
    fresh, parts = not parser.parse_args().reuse, [INTRODUCTION.format(machine=machine())]
    warnings.simplefilter("ignore")
    for title, paper in read_yaml(ROOT / "scripts" / "papers.yaml").items():
        parts.append(f"## {title}\n\n{paper['about'].strip()}")
        results = {}
        for label, arguments in paper["runs"].items():
            path = ROOT / "runs" / "papers" / (re.sub(r"\W+", "_", arguments).strip("_") + ".json")
            results[label] = kept(path, partial(measured, arguments.split()), fresh)
        for claim in paper["claims"]:
            header = [
                "data",
                *(f"`{claim[key]}` {claim['measure']}" for key in ("model", "rival")),
                "change",
                "holds",
            ]
            rows = [
                row for label, result in results.items() for row in rows_of(claim, label, result)
            ]
            parts += [f"**Claim.** {claim['text'].strip()}", markdown_table(header, rows)]
    disk.write_text(ROOT / "docs" / "papers.md", "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
