import pytest

from crashnet.commands.arguments import parse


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
