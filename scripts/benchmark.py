"""Regenerates docs/methods/benchmarks.md, its figure and the README's headline.

    python scripts/benchmark.py [PART ...]

Needs the dev and benchmark extras, the public sets and Chromium. It takes some hours. Naming parts
measures only those again, and takes the others from scripts/results/.
"""

import argparse
import importlib
import re
import statistics
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from scripts.pages import ROOT, kept, machine

PARTS = (
    *("accuracy", "distributions", "few_sites", "context", "road_graph", "safety", "severity"),
    *("crash_types", "diagnosis", "appraisal", "city", "action_plan"),
    # These measure time or memory, and need an idle computer.
    *("commands", "fitting_times", "speed", "scaling", "large_list", "road_memory", "browser"),
)


def _measure(part: str) -> Any:
    return importlib.import_module(f"scripts.benchmarks.{part}").measure()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(PARTS)}; or page, to measure nothing"
    )
    chosen = parser.parse_args().parts or PARTS
    warnings.simplefilter("ignore")
    results = {
        part: kept("benchmark", part, partial(_measure, part), part in chosen) for part in PARTS
    }
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ROOT / "scripts"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["geometric_mean"] = statistics.geometric_mean
    values = results | {"machine": machine()}
    page, headline = (
        templates.get_template("benchmarks.md.j2").render(values).split("<!-- headline -->\n")
    )
    disk.write_text(ROOT / "docs" / "methods" / "benchmarks.md", page.rstrip() + "\n")
    readme = (ROOT / "README.md").read_text("utf-8")
    between = r"(?s)(?<=<!-- benchmark -->\n).*(?=<!-- /benchmark -->)"
    disk.write_text(ROOT / "README.md", re.sub(between, lambda _: headline.strip() + "\n", readme))


if __name__ == "__main__":
    main()
