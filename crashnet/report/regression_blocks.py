"""A count regression's coefficients, fit statistics and tests."""

import pandas as pd

from crashnet.models.details import Details
from crashnet.models.dispersion import ALPHA_MEANING
from crashnet.models.lindley import total_alpha
from crashnet.report.blocks import Block, sentences, written

# Longer lists than these are folded away, or cut to their most serious entries.
UNFOLDED_TERMS, MOST_CORRELATIONS, MOST_INFLATIONS = 30, 20, 10
INDEPENDENT = "These statistics and tests treat all rows as independent, even those of one site."
NEIGHBOURS = (
    "The sites are taken as independent. If they lie along roads, name data.route, data.begin and "
    "data.end, or the errors of a factor that neighbours share are too small."
)


def regression_blocks(name: str, found: Details, folded: bool) -> list[Block]:
    table = pd.DataFrame(found.coefficients)
    table["p"] = ["<0.0001" if p < 1e-4 else f"{p:.4f}" for p in table["p"]]
    table = table.rename(columns={"std_error": "std. error", "low": "95% low", "high": "95% high"})
    title = f"Coefficients of {name}"
    if found.distribution != name:
        title += f" ({found.distribution})"
    note = "\n".join([_error_note(found), _dispersion_note(found), *(found.notes or [])])
    caveat = sentences(
        None if found.random_sites else INDEPENDENT,
        "Vuong's test is not a valid test of zero inflation." if found.vuong else None,
    )
    return [
        Block(title, table, note, key="coefficients", folded=folded or len(table) > UNFOLDED_TERMS),
        Block(f"Fit and tests of {name}", _test_table(found), caveat, key="tests", folded=True),
    ]


def _error_note(found: Details) -> str:
    if found.random_sites:
        return (
            f"Random terms vary over {found.random_sites:,} sites, and ln mean is that of a median "
            "site. Predictions are the mean over sites. A deviation's p and interval are rough "
            "near 0: compare the AIC with and without it. The sites are taken as independent, "
            "so the errors of a factor that neighbours share are too small."
        )
    if found.clustered_stretches:
        miles = found.stretch_miles
        things = f"{miles:g}-mile stretches" if miles else "whole routes"
        return (
            f"Standard errors are clustered by road ({found.clustered_stretches:,} {things}). "
            "The p-value and the interval are wider if a term rests on only a few of them."
        )
    if found.clustered_sites:
        return (
            f"Standard errors are clustered by site ({found.clustered_sites:,} sites). "
            f"The interval is wider if a term rests on only a few sites. {NEIGHBOURS}"
        )
    return (
        "Standard errors treat rows as independent. If a site has several rows they are too small: "
        f"name data.site, with model.standard_errors=clustered. {NEIGHBOURS}"
    )


def _dispersion_note(found: Details) -> str:
    statistics, meaning = found.statistics or {}, ALPHA_MEANING
    values = [
        f"{key.replace('_', ' ')} = {value:.4g}"
        for key, value in statistics.items()
        if key.startswith(("alpha", "theta", "P"))
    ]
    if "P" in statistics:
        meaning = "variance = mu + alpha * mu^P"
    if "theta" in statistics:
        total = total_alpha(statistics["alpha"], statistics["theta"])
        meaning = f"the variance is that of an NB with alpha = {total:.4g}"
    return f"Dispersion: {', '.join(values) or 'by row'} ({meaning})."


def _test_table(found: Details) -> pd.DataFrame:
    rows = {key.replace("_", " "): written(v) for key, v in (found.statistics or {}).items()}
    for family, aic in (found.aic_by_family or {}).items():
        rows[f"AIC of {family}"] = written(aic)
    for test in found.overdispersion or []:
        rows[f"overdispersion: {test.test}"] = f"{test.statistic:.3f} (p = {test.p:.2g})"
    for vuong in found.vuong or []:
        values = [written(z) or "equal fits" for z in (vuong.raw, vuong.aic, vuong.bic)]
        rows[f"Vuong z, {vuong.first} against {vuong.second} (raw / AIC / BIC)"] = " / ".join(
            values
        )
    for pair in (found.correlated or [])[:MOST_CORRELATIONS]:
        rows[f"Pearson r, {pair.first} and {pair.second}"] = written(pair.r)
    inflations = sorted((found.variance_inflation or {}).items(), key=lambda item: -item[1])
    for term, value in inflations[:MOST_INFLATIONS]:
        rows[f"variance inflation, {term}"] = written(value)
    return pd.DataFrame(rows.items(), columns=["statistic", "value"])
