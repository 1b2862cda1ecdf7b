"""Regenerates docs/reference/keys.md from the declarations of the settings.

python scripts/keys.py
"""

import re
import sys
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.commands.usage import as_typed, code_of, commands
from crashnet.models.settings import families
from crashnet.presets import preset
from crashnet.settings import BaseSettings
from scripts.pages import ROOT

PAGE = ROOT / "docs" / "reference" / "keys.md"
INTRODUCTION = """# Keys

`python scripts/keys.py` writes this page from the code. Each key stands with its default, if it has
one, and is explained where it first occurs. `crashnet COMMAND --help` gives one command's keys in
full, and `crashnet train model=NAME --help` one model's. Python takes them as keywords."""
# The networks that share the most keys come first.
FIRST_FAMILIES = ("regression", "mlp", "dbn", "softmax", "hybrid", "graph")
CODE = re.compile(r'"[^"]*[=*{][^"]*"|\{\w+: [^}]*\}|\+?[\w.]+=\S*[^\s.,]|\S*[*{]\S*[^\s.,]')


def sections() -> Iterator[tuple[str, str, type[BaseSettings], Mapping[str, Any]]]:
    """Each has a heading, the prefix of its keys, their class, and the values of a preset."""
    for name in commands():
        yield name, "", code_of(name).Settings, {}
    of_train = code_of("train").Settings.declared()
    for key in ("data", "split", "trainer"):
        yield key, f"{key}.", of_train[key].group.classes[0], {}
    for name in dict.fromkeys([*FIRST_FAMILIES, *families()]):
        yield f"model={name}", "model.", families()[name], preset("model", name)


def page() -> str:
    parts, explained = [INTRODUCTION], dict[tuple[str, ...], str]()
    for heading, prefix, settings, values in sections():
        lines, shared = [], []
        for each in settings.declared().values():
            key = prefix, each.name, each.help
            typed = as_typed(values.get(each.name, each.default))
            if key in explained:
                default = "" if typed == explained[key] else f"={typed or 'null'}"
                shared.append(f"`{each.name}{default}`")
            elif each.help:
                explained[key] = typed
                text = CODE.sub(lambda found: f"`{found[0]}`", each.help)
                lines.append(
                    _wrapped(f"- `{prefix}{each.name}{typed and '='}{typed}` {text}", "  ")
                )
        also = _wrapped(f"As above: {', '.join(shared)}.") if shared else ""
        parts += filter(None, [f"## {heading}", "\n".join(lines), also]) if lines else []
    return "\n\n".join(parts) + "\n"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


if __name__ == "__main__":
    disk.write_text(PAGE, page())
