"""Regenerates docs/methods/benchmarks.md, its plot and the README's headline.

    python scripts/benchmark.py [PART ...]

Needs the dev and benchmark extras, the public sets, git's history, Chromium, and R with glmmTMB.
Naming parts measures only those again, and takes the others from runs/benchmark/.
"""

import argparse
import importlib
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.report import plots
from scripts.pages import ROOT, kept, machine

PARTS = (
    "commands",
    "context",
    "road_graph",
    "road_memory",
    "accuracy",
    "single",
    "samples",
    "speed",
    "mixed",
    "scaling",
    "large_list",
    "safety",
    "severity",
    "crash_types",
    "diagnosis",
    "appraisal",
    "city",
    "browser",
)
PLOTTED = {
    "hybrid": ("o", plots.BLUE),
    "LightGBM, tuned": ("s", plots.ORANGE),
    "CatBoost": ("x", "#8a5a2b"),
    "mlp": ("+", "#5d6b7c"),
    "spline": ("d", "#2e8b57"),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(PARTS)}; or page, to measure nothing"
    )
    chosen = parser.parse_args().parts or PARTS
    warnings.simplefilter("ignore")
    results = {}
    for part in PARTS:
        measure = importlib.import_module(f"scripts.benchmarks.{part}").measure
        results[part] = kept(ROOT / "runs" / "benchmark" / f"{part}.json", measure, part in chosen)
    ratios = {
        model: [
            result["deviance"][model] / result["deviance"]["nb"]
            for result in results["accuracy"].values()
        ]
        for model in results["accuracy"]["wa_hsis"]["deviance"]
    }
    means = {model: float(np.exp(np.log(values).mean())) for model, values in ratios.items()}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ROOT / "scripts"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    values = results | {"ratios": ratios, "means": means, "machine": machine()}
    page, headline = (
        templates.get_template("benchmarks.md.j2").render(values).split("<!-- headline -->\n")
    )
    disk.write_text(ROOT / "docs" / "methods" / "benchmarks.md", page.rstrip() + "\n")
    _plot(results["accuracy"], ratios, means)
    readme = (ROOT / "README.md").read_text("utf-8")
    between = r"(?s)(?<=<!-- benchmark -->\n).*(?=<!-- /benchmark -->)"
    disk.write_text(ROOT / "README.md", re.sub(between, lambda _: headline.strip() + "\n", readme))


@plots.style()
def _plot(
    accuracy: dict[str, Any], ratios: dict[str, list[float]], means: dict[str, float]
) -> None:
    figure, (sets, speed) = plots.panels(2, height=3.3)
    labels, largest = [*accuracy, "geometric mean"], accuracy["wa_hsis"]
    for model, (marker, colour) in PLOTTED.items():
        size = 9 if model == "hybrid" else 5
        sets.plot([*ratios[model], means[model]], labels, marker, color=colour, ms=size)
        speed.plot(largest["seconds"][model], ratios[model][-1], marker, color=colour, label=model)
    sets.axvline(1, color="black", lw=0.6)
    sets.invert_yaxis()
    sets.set(xlabel="held-out deviance, as a share of NB's", title="Accuracy (lower is better)")
    speed.set(xlabel="seconds to fit", ylabel="deviance, as a share of NB's", title="wa_hsis")
    plots.log_axis(speed, "x", [largest["seconds"][model] for model in PLOTTED])
    figure.legend(*speed.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(ROOT / "docs" / "images" / "benchmark.png", dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
