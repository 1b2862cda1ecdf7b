from pathlib import Path
from typing import get_type_hints

import pytest

from crashnet.commands.arguments import parse
from crashnet.commands.usage import code_of, commands


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("data.count=007", "007"),
        ("data.count='a=b'", "a=b"),
        ("data.count=driver's crashes", "driver's crashes"),
        ("data.duration=5", 5.0),
        ("data.path=C:\\my files\\a,b.csv", "C:\\my files\\a,b.csv"),
        (
            'data.numeric=[lane width, "a, b",é (ft),x[1],on]',
            ["lane width", "a, b", "é (ft)", "x[1]", "on"],
        ),
        ("data.rename={Breite ü:width,'a:b':c}", {"Breite ü": "width", "a:b": "c"}),
    ],
)
def test_names_arrive_as_typed(argument, value):
    assert list(parse("train", [argument]).literals.values()) == [value]


@pytest.mark.parametrize("command", commands())
def test_every_key_that_holds_a_name_or_a_path_takes_any_text(command):
    for key, hint in get_type_hints(code_of(command).Settings).items():
        if hint in (str | None, Path | None) and key in code_of(command).Settings.declared():
            assert parse(command, [f"{key}=Année (1=oui) 007"]).literals == {
                key: "Année (1=oui) 007"
            }
