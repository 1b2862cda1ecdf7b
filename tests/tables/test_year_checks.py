import warnings

import numpy as np
import pytest
from scipy import stats

import crashnet
from crashnet import CrashnetWarning
from crashnet.tables.year_checks import year_warnings
from crashnet.tables.year_jumps import YearlyCounts, change_in
from scripts.intervals.roads import LEVELS, ROLES, Network, with_levels
from tests.cases import RAW, table_of

FIT = ["data.count=crashes", "data.volume=aadt", "data.length=length", "data.site=site"]
FIT += ["data.year=year", "data.numeric=speed,median", "model=nb", "out=run"]
JOIN = ["x=lon", "y=lat", "crs=EPSG:4326", "crash_year=date", "street=name", "output=sites.csv"]


def network(seed=0, sites=300, first_site=0):
    rng = np.random.default_rng(seed)
    return with_levels(Network(sites, 6, trend=-0.04, noise=0.05).draw(rng, first_site), rng)


def thinned(rows, kept, levels=LEVELS):
    """`kept` has the share of those levels' crashes that stay in each flawed year."""
    share = rows["year"].map(kept).fillna(1)
    rng = np.random.default_rng(1)
    rows = rows.assign(**{name: rng.binomial(rows[name], share) for name in levels})
    return rows.assign(crashes=rows[LEVELS].sum(axis=1))


def concerns(rows, **roles):
    return year_warnings(table_of(rows, **ROLES | {"severity": LEVELS} | roles))


FLAWS = {
    "2020 has .* only partly entered": lambda rows: thinned(rows, {2020: 0.45}),
    '2020 has .* yearly "crashes_o"': lambda rows: thinned(rows, {2020: 0.4}, LEVELS[2:]),
    '"shoulder" is blank in 50% of the rows of 2020': lambda rows: rows.assign(
        shoulder=rows["shoulder"].mask((rows["year"] == 2020) & (rows["site"] % 2 == 0))
    ),
}
FUNCTIONS = {
    "fit": lambda model, rows: crashnet.fit(rows, **ROLES, severity=LEVELS, model="nb"),
    "compare": lambda model, rows: crashnet.compare(rows, [], **ROLES, severity=LEVELS),
    "data module": lambda model, rows: crashnet.CrashDataModule(rows, **ROLES, severity=LEVELS),
    "update": crashnet.update,
    "evaluate": crashnet.evaluate,
    "screen": crashnet.screen,
    "calibrate": crashnet.calibrate,
    "what_if": lambda model, rows: crashnet.what_if(model, rows, "lit", 0, 1, refits=0),
    "forecast": lambda model, rows: crashnet.forecast(model, rows.assign(year=2021).head(1), rows),
    "before_after": lambda model, rows: crashnet.before_after(
        model, rows.query("year < 2017"), rows.query("year > 2017")
    ),
}


@pytest.fixture(scope="module")
def model():
    return crashnet.fit(network(first_site=1000), **ROLES, severity=LEVELS, model="nb")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_names_a_flawed_year_and_is_quiet_on_others(name, model):
    for words, flaw in FLAWS.items():
        with pytest.warns(CrashnetWarning, match=words):
            FUNCTIONS[name](model, flaw(network(1)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        FUNCTIONS[name](model, network(1))
    assert not [w for w in caught if "yearly" in str(w.message) or "blank" in str(w.message)]


def test_rows_to_predict_are_checked_for_blanks_among_themselves_and_against_the_history(model):
    words, flaw = list(FLAWS.items())[2]
    rows = flaw(network(1))
    with pytest.warns(CrashnetWarning, match=words):
        model.predict(rows.drop(columns=["crashes", *LEVELS]))
    with pytest.warns(CrashnetWarning, match=words):
        crashnet.forecast(model, rows.query("year == 2020"), rows.query("year < 2020"))


@pytest.mark.parametrize(
    ("kept", "named"),
    [
        ({2018: 0.7}, [2018]),
        ({2015: 0.4}, [2015]),
        ({2018: 0.6, 2019: 0.6, 2020: 0.6}, [2018]),
        ({2015: 0.4, 2020: 0.7}, [2015, 2020]),
        ({2020: 0.0}, [2020]),
    ],
)
def test_a_dip_or_a_step_is_named_once(kept, named):
    found = concerns(thinned(network(), kept))
    assert [int(text.split(": ")[1][:4]) for text in found] == named


def test_a_lasting_step_is_told_from_one_odd_year():
    (step,) = concerns(thinned(network(), {2018: 0.6, 2019: 0.6, 2020: 0.6}))
    assert "lasts until 2020" in step and "one side of the change" in step


def test_a_thin_year_in_a_file_of_its_own_is_set_against_the_model():
    rows = network(sites=600)
    model = crashnet.fit(rows.query("year < 2019"), **ROLES, model="nb")
    later, thin = rows.query("year == 2020"), thinned(rows, {2019: 0.45}).query("year == 2019")
    for call in (
        crashnet.evaluate,
        crashnet.calibrate,
        lambda m, h: crashnet.forecast(m, later, h),
    ):
        with pytest.warns(CrashnetWarning, match="2019 has 4.% .* partly entered"):
            call(model, thin)
    with warnings.catch_warnings(record=True, action="always") as caught:
        crashnet.evaluate(model, rows.query("year == 2019"))
    assert not [w for w in caught if "partly entered" in str(w.message)]


def test_years_are_compared_on_like_sites_and_durations():
    rows = network()
    quiet_sites = rows.groupby("site")["aadt"].transform("mean") < 5000
    assert not concerns(rows[quiet_sites | (rows["year"] < 2020)])
    half = thinned(rows, {2020: 0.5}).assign(part=np.where(rows["year"] == 2020, 0.5, 1))
    assert not concerns(half, duration="part")
    assert concerns(half, site=())


@pytest.mark.parametrize("sites", [30, 300])
@pytest.mark.long
def test_ordinary_tables_seldom_get_a_warning(sites):
    assert sum(bool(concerns(network(seed, sites))) for seed in range(100)) <= 2


def test_the_poisson_statistic_is_the_binomial_test_of_two_rates():
    rows = YearlyCounts(np.array([1, 2]), np.zeros(2, int), np.array([900, 380]), np.array([2, 1]))
    wanted = stats.chisquare([900, 380], [1280 * 2 / 3, 1280 / 3]).statistic
    assert change_in(rows, 2, (1,)).z == pytest.approx(-np.sqrt(wanted))


def test_real_tables(public):
    assert not year_warnings(public("washington_roads"))
    (found,) = year_warnings(public("wa_hsis"))
    assert '"spd_limt" is blank in 40% of the rows of 2011' in found


def test_the_commands_name_the_year_and_the_remedy(cli):
    thin = RAW / "thin_last_year"
    printed = cli("train", f"data.path={thin / 'sites.csv'}", *FIT)
    assert "2022 has 4" in printed and "data.years" in printed
    assert "2022 has 4" in cli("inspect", thin / "sites.csv")
    assert "2022 has 4" in cli("explain", "run=run")
    files = f"inventory={thin / 'roads.geojson'}", f"crashes={thin / 'crashes.csv'}"
    printed = cli("prepare", *files, *JOIN)
    assert "ends in July 2022" in printed and "2022 has" not in printed
    assert "2022" not in cli("prepare", *files, *JOIN, "years=2018,2019", "overwrite=true")
    printed = cli("train", f"data.path={RAW / 'blank_year/sites.csv'}", *FIT, "overwrite=true")
    assert '"speed" is blank in' in printed and "of 2022" in printed


@pytest.mark.parametrize("method", ["forecast", "eb"])
def test_unreported_damage_hardly_moves_the_severe_level_if_training_saw_it(method):
    rows, totals = network(sites=1500), []
    for table in (rows, thinned(rows, {2019: 0.5}, LEVELS[2:])):
        past, later = table.query("year < 2020"), table.query("year == 2020")
        model = crashnet.fit(past, **ROLES, severity=LEVELS, model="nb")
        totals.append(crashnet.forecast(model, later, past, method=method)["expected_crashes_ka"])
    assert totals[1].sum() == pytest.approx(totals[0].sum(), rel=0.05)
