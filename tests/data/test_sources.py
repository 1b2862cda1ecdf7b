import hashlib
import http.server
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError
from crashnet.data import checks
from crashnet.data.sets import downloads as public
from crashnet.data.sets.simulation import DESIGNS
from crashnet.data.sets.sources import load_dataset
from tests.cases import PANEL, table_of

JOIN = {"route": "route", "begin": "begin", "end": "end", "milepost": "mp"}


def test_download_checks_the_hash_caches_and_explains_being_offline(tmp_path, monkeypatch):
    (tmp_path / "served.csv").write_bytes(content := b"a,b\n1,2\n")
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    server = http.server.HTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    digest = hashlib.sha256(content).hexdigest()
    entries = {"s/good.csv": digest, "s/bad.csv": "0" * 64, "s/later.csv": digest}
    monkeypatch.setattr(
        public, "_registry", lambda: {n: ("served.csv", h) for n, h in entries.items()}
    )
    monkeypatch.setattr(public, "BASE_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("CRASHNET_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    try:
        assert public.fetch("s/good.csv").read_bytes() == content
        with pytest.raises(CrashnetError, match="SHA-256 is wrong"):
            public.fetch("s/bad.csv")
    finally:
        server.shutdown()
        server.server_close()
    assert public.fetch("s/good.csv").read_bytes() == content
    with pytest.raises(CrashnetError, match=r"put it at .*cache.s.later\.csv"):
        public.fetch("s/later.csv")


def test_boundary_rule_and_severity():
    inventory = pd.DataFrame({"route": "01", "begin": [0, 1, 3], "end": [1, 2, 4]})
    crashes = pd.DataFrame(
        {"route": ["01"] * 6 + ["1"], "mp": [0, 1, 2, 2.5, 4, None, 1], "kabco": list("KOOOKOO")}
    )
    segments, unmatched = crashnet.join_mileposts(inventory, crashes, **JOIN, severity="kabco")
    assert segments[["crashes", "crashes_K"]].T.to_numpy().tolist() == [[1, 2, 1], [1, 0, 1]]
    assert unmatched["reason"].tolist() == [
        "milepost on no segment",
        "milepost missing",
        "route or year not in the inventory",
    ]
    with pytest.raises(CrashnetError, match="overlap"):
        crashnet.join_mileposts(inventory.assign(end=[1.5, 2, 4]), crashes, **JOIN)


@given(st.sets(st.integers(0, 20), min_size=2), st.lists(st.integers(-2, 22), min_size=1))
def test_join_agrees_with_a_histogram(edges, mileposts):
    edges = sorted(edges)
    inventory = pd.DataFrame({"route": "a", "begin": edges[:-1], "end": edges[1:]})[::-1]
    segments, unmatched = crashnet.join_mileposts(
        inventory, pd.DataFrame({"route": "a", "mp": mileposts}), **JOIN
    )
    assert segments["crashes"].tolist()[::-1] == np.histogram(mileposts, edges)[0].tolist()
    assert segments["crashes"].sum() + len(unmatched) == len(mileposts)


@pytest.mark.parametrize("name", DESIGNS)
def test_simulated_counts_scatter_around_their_true_mean(name):
    frame = crashnet.simulate(name, sites=4000)
    assert frame["crashes"].mean() == pytest.approx(frame["true_mean"].mean(), rel=0.12)


def test_simulations_have_the_published_moments_and_coefficients():
    zeng = crashnet.simulate("zeng", sites=4000)
    assert zeng["crashes"].mean() == pytest.approx(7.64, rel=0.15)
    assert zeng["aadt"].agg(["mean", "std"]).tolist() == pytest.approx([22077, 19945], rel=0.05)
    assert np.corrcoef(zeng["lanes"], np.log(zeng["aadt"]))[0, 1] == pytest.approx(0.71, abs=0.12)
    zeros = crashnet.simulate("abdulhafedh", sites=9000)["crashes"].eq(0).mean()
    assert zeros == pytest.approx(480 / 897, abs=0.03)
    crest = crashnet.simulate("cansiz1").iloc[0]
    formula = (
        crest.aadt**0.8434 * crest.length**0.8936 * np.exp(-7.129 + 0.0569 * crest.access_density)
    )
    assert crest.true_mean == pytest.approx(formula)


def test_pooling_aligns_names_units_and_durations(tmp_path):
    (tmp_path / "a.csv").write_text("id,n,adt,km,shld\n1,3,100,1.609344,2\n2,0,200,3.218688,4\n")
    (tmp_path / "b.csv").write_text("id,k,vol,mi,shoulder,lanes\n1,5,300,2,6,4\n")
    first = {
        "path": tmp_path / "a.csv",
        "region": "A",
        "count": "n",
        "volume": "adt",
        "length": "km",
        "site": "id",
    }
    first |= {
        "length_unit": "km",
        "duration": 5,
        "rename": {"shld": "shoulder"},
        "numeric": ["shoulder"],
    }
    second = {
        "path": tmp_path / "b.csv",
        "region": "B",
        "count": "k",
        "volume": "vol",
        "length": "mi",
        "site": "id",
    }
    second |= {"length_unit": "mi", "duration": 1, "numeric": ["shoulder", "lanes"]}
    table = load_dataset({"tables": [first, second], "length_unit": "mi"}).table
    np.testing.assert_allclose(table.length, [1, 2, 2])
    np.testing.assert_array_equal(table.numbers("lanes"), [np.nan, np.nan, 4])
    assert (table.duration.tolist(), table.numbers("shoulder").tolist()) == ([5, 5, 1], [2, 4, 6])
    assert len(set(table.sites)) == 3 and "region" in table.roles.categorical
    with pytest.raises(CrashnetError, match="length_unit"):
        load_dataset({"tables": [first, second | {"length_unit": None}]})


def test_a_clean_table_raises_no_concern(roads):
    assert checks.concerns(table_of(roads, **PANEL)) == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.assign(curvature=f["crashes"] / 5), "leak"),
        (
            lambda f: f.assign(curvature=np.random.default_rng(0).binomial(f["crashes"], 0.3)),
            "leak",
        ),
        (
            lambda f: f.assign(shoulder=f["shoulder"].mask(f.index % 50 == 0, -99)),
            "missing_codes=[-99]",
        ),
        (
            lambda f: f.assign(shoulder=f["shoulder"].mask(f.index % 50 == 0, 999)),
            "missing_codes=[999]",
        ),
        (lambda f: f.assign(terrain=[f"t{k}" for k in f.index]), "1,000 levels"),
        (lambda f: pd.concat([f, f.head(3)]), "3 rows repeat a site and year"),
    ],
)
def test_concerns(change, words, roads):
    (concern,) = checks.concerns(table_of(change(roads), **PANEL))
    assert words in concern
