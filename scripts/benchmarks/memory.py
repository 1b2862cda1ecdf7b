"""The peak memory of a command."""

import subprocess
import sys

from scripts.pages import ROOT

# A small parent, because a child's peak memory starts from its parent's.
RUNNER = """import resource, subprocess, sys
print(subprocess.run(sys.argv[1:], check=True, capture_output=True, text=True).stdout)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def run_module(module: str, *arguments: str) -> tuple[str, float]:
    """What `python -m module` prints, and its peak memory in gigabytes."""
    command = [sys.executable, "-c", RUNNER, sys.executable, "-m", module, *arguments]
    *printed, peak = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return "\n".join(printed), int(peak) * bytes_per_unit / 1e9
