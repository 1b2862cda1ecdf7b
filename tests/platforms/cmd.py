"""Both tutorials at full size in Windows' cmd, with the commands that crashnet prints pasted in."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from crashnet.commands.quoting import quoted
from tests.cases import printed_commands
from tests.test_docs import EXAMPLE, FILE, ON_REAL_DATA


def as_pasted(line, printed):
    """The printed command that the tutorial's `line` repeats, with the keys that it adds."""
    arguments = shlex.split(line)[1:]
    for shown in printed.splitlines():
        for command in printed_commands(shown):
            if set(command) <= set(arguments):
                return " ".join([shown, *(quoted(a) for a in arguments if a not in command)])
    return None


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd")
@pytest.mark.parametrize("page", ON_REAL_DATA, ids=lambda page: page.stem)
def test_a_tutorial_runs_in_cmd(page, cli, data_folder):
    text, printed, pasted = page.read_text("utf-8"), "", set()
    for name, content in FILE.findall(text):
        Path(name).write_text(content, "utf-8")
    for language, code in EXAMPLE.findall(text):
        if language == "python":
            exec(code, {})
            continue
        for line in code.splitlines():
            if found := as_pasted(line, printed):
                pasted.add(line.split()[1])
            done = subprocess.run(
                found or line, shell=True, input="", capture_output=True, text=True
            )
            assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
            printed += done.stdout
    assert pasted >= {"prepare", "train", "screen"} and Path("programme.xlsx").is_file()
