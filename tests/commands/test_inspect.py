import shlex

import crashnet


def test_inspect_prints_a_command_that_runs(cli, roads):
    frame = roads.rename(columns={"aadt": "AADT [veh/d]", "shoulder": "shoulder, ft"}).assign(
        share=roads["crashes"] / 5
    )
    frame.to_csv("my roads.csv", index=False)
    printed = cli("inspect", "my roads.csv", "output=specs/roads.yaml")
    assert '"share"' in printed and "leak" in printed
    command = next(line for line in printed.splitlines() if line.startswith("crashnet train"))
    cli(*shlex.split(command)[1:], "model=nb", "out=a")
    cli("train", "data=specs/roads.yaml", "model=nb", "out=b")
    roles = crashnet.load("a").roles
    assert roles == crashnet.load("b").roles
    assert roles.inputs == ("AADT [veh/d]", "length", "shoulder, ft", "curvature", "terrain")
