import dataclasses
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet.explain.conditions import Units, simplest_condition
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.three_piece import sides_of
from tests.cases import PANEL


def units_of(weight, bias=None, reach=10.0):
    weight = np.array(weight, dtype=float)
    ends = np.full(weight.shape[1], reach)
    return Units(weight, np.zeros(len(weight)) if bias is None else bias, -ends, ends)


def test_by_hand():
    same, cut = units_of([[1], [1]]), np.array([1.0, 2.0])
    assert simplest_condition(same, np.array([0, 0]), cut) == "|v1| <= 1"
    assert simplest_condition(same, np.array([1, 1]), cut) == "v2 > 2"
    assert simplest_condition(same, np.array([-1, 0]), cut) == "v1 < -1 and v2 >= -2"
    # The third unit is the sum of the others.
    summed, sides = units_of([[1, 0], [0, 1], [1, 1]]), np.array([1, 1, 1])
    assert simplest_condition(summed, sides, np.array([1, 1, 1.5])) == "v1 > 1 and v2 > 1"
    assert simplest_condition(units_of([[1]], reach=0.5), np.array([0]), cut[:1]) == "always"


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 3))
def test_a_condition_selects_exactly_its_region(seed, count, inputs):
    rng = np.random.default_rng(seed)
    units = units_of(rng.normal(size=(count, inputs)), rng.normal(size=count), reach=2.0)
    cut = rng.uniform(0.3, 1.5, count).round(2)
    values = rng.uniform(-2, 2, (2000, inputs)) @ units.weight.T + units.bias
    sides = sides_of(values, cut)
    text = re.sub(r"\|(v\d)\|", r"abs(\1)", simplest_condition(units, sides[0], cut))
    names = {f"v{k + 1}": values[:, k] for k in range(count)} | {"always": np.full(2000, True)}
    selected = eval("(" + text.replace(" and ", ") & (") + ")", names)
    np.testing.assert_array_equal(selected, (sides == sides[0]).all(axis=1))


def test_lines_that_were_never_switched_on_add_no_unit_and_no_rule(roads):
    settings = {"model": "rules", "hidden": 3, "prune": False, "polish": False, "epochs": 8}
    model = crashnet.fit(roads, **PANEL, **settings, particles=50)
    unit, output = model.graph["unit"], model.graph["rule_output"]
    cut = np.outer([1, 2], model.graph["clipped_unit"].bounds[1]).ravel()
    slopes = np.pad(output.weight.reshape(2, 3), ((0, 0), (0, 3))).ravel()
    doubled = {
        "unit": layer("unit", "x", np.tile(unit.weight, (2, 1)), np.tile(unit.bias, 2)),
        "clipped_unit": layer("clipped_unit", "unit", np.eye(6), bounds=[-cut, cut]),
        "rule_output": layer("rule_output", output.sources, slopes, output.bias),
    }
    graph = Graph(tuple(doubled.get(item.name, item) for item in model.graph.layers))
    plain, padded = (
        crashnet.rules(m, roads) for m in (model, dataclasses.replace(model, graph=graph))
    )
    assert padded.units.equals(plain.units) and len(plain.rules) > 3
    assert padded.rules[["condition", "formula"]].equals(plain.rules[["condition", "formula"]])
