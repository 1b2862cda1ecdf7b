"""Windows' behaviour, imitated: held files, other drives, and its shells' quoting."""

import ast
import ntpath
import re
import shlex
import sys
import threading
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import disk
from crashnet.commands import paths
from crashnet.commands.arguments import parse
from crashnet.commands.quoting import command_line, setting
from crashnet.commands.usage import commands, help_for
from crashnet.files.typed_lists import QUOTING
from tests.cases import ROOT, SMALL, contents


def split_as_windows(line):
    """The C runtime's rules: only double quotes group, and backslashes count only before one."""
    words, word, is_quoted = [], None, False
    for slashes, letter in re.findall(r"(\\*)(.|$)", line):
        if letter == '"':
            word = (word or "") + slashes[: len(slashes) // 2] + '"' * (len(slashes) % 2)
            is_quoted ^= len(slashes) % 2 == 0
        elif letter == "" or (letter == " " and not is_quoted):
            words += [(word or "") + slashes] if slashes or word is not None else []
            word = None
        else:
            word = (word or "") + slashes + letter
    return words


def test_the_imitation_follows_microsofts_examples():
    assert split_as_windows(r'"a b c" d e') == ["a b c", "d", "e"]
    assert split_as_windows(r'a\\\b d"e f"g h') == [r"a\\\b", "de fg", "h"]
    assert split_as_windows(r"a\\\"b c d") == [r"a\"b", "c", "d"]


def assert_portable(line):
    assert split_as_windows(line) == shlex.split(line), line
    assert not re.search(r"[\[\](){}*?<>|&;'`$\\#]", re.sub(r'"[^"]*"', "", line)), line


NAMES = st.from_regex(r"[a-z][a-z ,()\[\]&<|;=%é#]{0,8}[a-z]", fullmatch=True)


@given(st.lists(NAMES.map(lambda name: " ".join(name.split())), min_size=1, max_size=3))
def test_printed_names_arrive_whole_in_every_shell(names):
    line = command_line("train", setting("data.numeric", names), setting("data.count", names[0]))
    for split in (shlex.split, split_as_windows):
        found = parse("train", split(line)[2:]).literals
        assert found == {"data.numeric": names, "data.count": names[0]}


def test_a_windows_path_keeps_its_backslashes():
    path = r"C:\Users\me\OneDrive - Transportation, Dept\roads (1).csv"
    line = command_line("train", setting("data.path", path))
    assert parse("train", split_as_windows(line)[2:]).literals == {"data.path": path}


def test_every_example_suits_every_shell():
    paths = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    pages = [path.read_text("utf-8") for path in paths]
    text = "\n".join([*pages, *map(help_for, commands())])
    examples = re.findall(
        r"(?m)(?:^ *|`)((?:crashnet [a-z-]+|python train.py) [^`\n]*=[^`\n]*)", text
    )
    assert len(examples) > 40
    for line in [*examples, QUOTING.partition(": ")[2]]:
        assert_portable(line)


def test_inspect_saves_roles_across_drives(cli, roads, monkeypatch):
    roads.to_csv("roads.csv", index=False)
    relpath = ntpath.relpath  # On Windows it is the function that is replaced.
    monkeypatch.setattr(paths.os.path, "relpath", lambda *_: relpath("D:/a", "C:/b"))
    cli("inspect", "roads.csv", "output=specs/roads.yaml")
    assert Path(yaml.safe_load(Path("specs/roads.yaml").read_bytes())["path"]).samefile("roads.csv")


@pytest.mark.parametrize("held", ["predictions.csv", "report.html", "tensorboard", "model"])
def test_a_held_file_leaves_the_old_run_whole(held, cli, monkeypatch):
    cli.small_run("run", "model=mlp", "model.epochs=2")
    before, rename = contents("run"), Path.rename

    def refuse_held(path, target):
        if path == Path("run", held):
            raise PermissionError(13, "It is being used by another process")
        return rename(path, target)

    again = ["train", *SMALL, "model=poisson", "out=run", "overwrite=true"]
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", refuse_held)
        assert re.search(f"Close .*{held}", cli.fails(*again))
    assert contents("run").items() >= before.items() and crashnet.load("run").name == "mlp"
    cli(*again)
    assert crashnet.load("run").name == "poisson" and not Path("run/.replacement").exists()


def test_a_replace_is_tried_again_until_the_file_is_free(tmp_path, monkeypatch):
    path, replace, refusals = tmp_path / "sweep.csv", Path.replace, [5, 32]
    path.write_bytes(b"old")

    def refuse_twice(source, target):
        if not refusals:
            return replace(source, target)
        error = PermissionError(13, "Access is denied")
        error.winerror = refusals.pop()
        raise error

    monkeypatch.setattr(Path, "replace", refuse_twice)
    disk.write_bytes(path, b"new")
    assert path.read_bytes() == b"new" and not refusals


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses to replace an open file")
def test_a_file_that_is_really_open_is_waited_for_and_then_named(tmp_path):
    path = tmp_path / "sweep.csv"
    path.write_bytes(b"old")
    threading.Timer(0.5, path.open("rb").close).start()
    disk.write_bytes(path, b"new")
    with path.open("rb"), pytest.raises(crashnet.CrashnetError, match="sweep.csv.*close the file"):
        disk.write_bytes(path, b"newer")
    assert path.read_bytes() == b"new"


def test_no_file_is_read_in_the_default_encoding():
    folders = [ROOT / name for name in ("crashnet", "scripts", "tests")]
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        for call in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(call, ast.Call) and getattr(call.func, "attr", "") in (
                "read_text",
                "open",
            ):
                assert call.args or call.keywords, f"{path}, line {call.lineno}"
