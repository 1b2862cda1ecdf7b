"""The package stays easy to find one's way in."""

from collections import Counter

from tests.cases import ROOT

MODULES = [path for path in (ROOT / "crashnet").rglob("*.py") if not path.name.startswith("__")]


def test_no_two_files_share_a_name():
    assert [name for name, n in Counter(path.name for path in MODULES).items() if n > 1] == []


def test_no_folder_but_commands_is_a_heap():
    sizes = Counter(path.parent for path in MODULES if path.parent.name != "commands")
    assert [folder.name for folder, size in sizes.items() if size > 13] == []
