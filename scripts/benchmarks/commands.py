"""The time of whole commands as a user types them, and of a run's report against its fit."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from scripts.benchmarks.sets import fastest
from scripts.benchmarks.wide_table import wide_table


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder, (frame, roles) = Path(name), wide_table()
        frame.to_csv(folder / "wide.csv", index=False)
        (folder / "wide.yaml").write_text(json.dumps(roles | {"path": "wide.csv"}))
        imports, nb, hybrid = fastest(
            partial(
                subprocess.check_call, [sys.executable, "-c", "import torch,pytorch_lightning"]
            ),
            partial(_train, folder, "data=washington_roads", "model=nb"),
            partial(_train, folder, "data=washington_roads"),
            times=5,
        )
        tables = {"small": "washington_roads", "wide": "wide.yaml", "large": "wa_hsis"}
        reports = {key: _train(folder, f"data={data}") for key, data in tables.items()}
        return {"nb": [nb, imports], "hybrid": [hybrid, imports], "reports": reports}


def _train(folder: Path, *arguments: str) -> list[float]:
    """The seconds of the report, from the file that is written before it, and those of the fit."""
    command = [sys.executable, "-m", "crashnet", "train", *arguments, "out=run", "overwrite=true"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    run = folder / "run"
    before, after = ((run / name).stat().st_mtime for name in ("predictions.csv", "metrics.json"))
    metrics = json.loads((run / "metrics.json").read_bytes())
    return [after - before, metrics["seconds"][metrics["model"]]]
