"""From two files to a ranked list, by the commands that crashnet prints."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import crashnet
from tests.cases import RAW, printed_commands
from tests.untidy import untidy_pair

QUICK_DRAWS, ALL_DRAWS = 6, 40


def assert_joined_rightly(cli, seed):
    pair = untidy_pair(seed)
    printed = cli("inspect", *pair.files)
    (prepare,) = printed_commands(printed)
    account = cli(*prepare)
    roles = yaml.safe_load(Path("sites.yaml").read_bytes())
    sites = crashnet.read_table(roles["path"])
    counted = sites.groupby([pair.road, "year"])["crashes"].sum()
    assert counted[counted > 0].to_dict() == pair.truth.groupby(["road", "year"]).size().to_dict()
    assert f" {len(pair.truth):,} of " in printed
    rows = re.findall(r"(?m)^crashes .* ([\d,]+) *$", account)
    assert sum(int(own.replace(",", "")) for own in rows) == pair.rows
    if pair.has_known_levels:
        by_level = pair.truth.groupby("level").size()
        assert sites[roles["severity"]].sum().tolist() == by_level.tolist()
    else:
        assert "severity" not in roles and "Unsure of severity" in printed
    factors = [*roles.get("numeric", []), *roles.get("categorical", []), *roles.get("volume", [])]
    assert not [leak for leak in pair.leaks if leak in " ".join(factors)]
    return account


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=[pytest.mark.slow] if seed >= QUICK_DRAWS else [])
        for seed in range(ALL_DRAWS)
    ],
)
def test_an_untidy_pair_is_joined_as_it_was_simulated(seed, cli):
    assert_joined_rightly(cli, seed)
