"""How each project's ratio comes about, line by line, as formulas that a reviewer can follow."""

import numpy as np
import pandas as pd

from crashnet.files.xlsx_rows import Formula
from crashnet.safety.screening.measure import words_for
from crashnet.tables.roles import Roles
from crashnet.tasks.appraise import economics
from crashnet.tasks.appraise.programme import Appraisal
from crashnet.tasks.appraise.treatments import Effect


def crashes_of(effect: Effect, roles: Roles) -> str:
    """In words: its severity levels among its types, or "all crashes"."""
    kinds = [words_for(names, roles) for names in (effect.types, effect.severity) if names]
    return " among ".join(kinds[::-1]) or "all crashes"


def effect_lines(appraisal: Appraisal) -> pd.DataFrame:
    """For each `option`, `effect` and `level`: the yearly `crashes` that are credited to that CMF,
    and their `cost`. The options are in the order of the appraisal's table."""
    terms, levels = appraisal.terms, appraisal.terms.crashes.shape[1]
    lines = terms.table[["option", "effect"]].iloc[np.repeat(range(len(terms.table)), levels)]
    lines = lines.assign(
        level=np.tile(range(levels), len(terms.table)),
        crashes=terms.crashes.ravel(),
        cost=terms.cost.ravel(),
    )
    lines = lines.groupby(["option", "effect", "level"], as_index=False).sum()
    # A CMF that is left with no crashes keeps one line, so that it is seen to add nothing.
    is_idle = lines.groupby(["option", "effect"])["crashes"].transform("sum") == 0
    return _in_order(lines[(lines["crashes"] > 0) | (is_idle & (lines["level"] == 0))], appraisal)


def _in_order(lines: pd.DataFrame, appraisal: Appraisal) -> pd.DataFrame:
    lines = lines.assign(row=appraisal.options.index.get_indexer(lines["option"]))
    return lines.sort_values("row", kind="stable", ignore_index=True)


def _formulas(text: str, values: np.ndarray | pd.Series, **numbers: np.ndarray) -> list[Formula]:
    """`text` has {n} for the row of its own sheet, and the names of further rows' `numbers`."""
    keys = zip(range(2, len(values) + 2), *numbers.values(), strict=True)
    texts = (text.format(**dict(zip(("n", *numbers), each, strict=True))) for each in keys)
    return list(map(Formula, texts, np.asarray(values, float).tolist()))


def _present_value(rate: str, years: str) -> str:
    return f"PV({rate},{years},-1)"


def workings(appraisal: Appraisal) -> dict[str, pd.DataFrame]:
    """The sheets "ratios", "benefits" and "costs". A row of the first has that project's sums."""
    options, names, roles = appraisal.options, appraisal.candidates.names, appraisal.sites.roles
    assert names is not None
    rate, period = appraisal.settings.discount_rate, appraisal.period
    lines, prices = effect_lines(appraisal), _in_order(appraisal.prices, appraisal)
    effects = pd.DataFrame(
        (name, crashes_of(effect, roles), effect.source, effect.cmf)
        for _, name, effect in appraisal.effects
    ).iloc[lines["effect"]]
    treatment, crashes, source, cmf = (effects[column].to_numpy() for column in effects)
    saved, each = lines["crashes"] * (1 - cmf), (lines["cost"] / lines["crashes"]).fillna(0)
    benefits = {
        "project": names[lines["option"]],
        "treatment": treatment,
        "crashes": crashes,
        "severity": np.take(
            [roles.described(n) for n in roles.severity] or ["any"], lines["level"]
        ),
        "expected a year": lines["crashes"],
        "CMF": cmf,
        "saved a year": _formulas("E{n}*(1-F{n})", saved),
        "cost of one crash": each,
        "benefit a year": _formulas("G{n}*H{n}", saved * each),
        "source of the CMF": source,
    }
    of_period, of_life = (_present_value("ratios!B{at}", n) for n in ("ratios!C{at}", "E{n}"))
    costs = {
        "project": names[prices["option"]],
        "treatment": np.take(list(appraisal.treatments.by_name), prices["treatment"]),
        "initial cost": prices["initial_cost"],
        "yearly cost": prices["yearly_cost"],
        "life": prices["life"],
        "present value": _formulas(
            f"(C{{n}}/{of_life}+D{{n}})*{of_period}",
            prices["cost"],
            at=prices["row"].to_numpy() + 2,
        ),
    }

    def sums(column: str, rows: pd.Series, values: np.ndarray | pd.Series) -> list[Formula]:
        edges = np.searchsorted(rows, np.arange(len(options) + 1)) + 2
        text = f"SUM({column}{{first}}:{column[-1]}{{last}})"
        return _formulas(text, values, first=edges[:-1], last=edges[1:] - 1)

    factor = np.full(len(options), economics.present_value_factor(rate, period))
    ratios = {
        "project": names[options.index],
        "discount rate": rate,
        "years": period,
        "present value of 1 a year": _formulas(_present_value("B{n}", "C{n}"), factor),
        "benefit a year": sums("benefits!I", lines["row"], options["benefit"] / factor),
        "benefit": _formulas("D{n}*E{n}", options["benefit"]),
        "cost": sums("costs!F", prices["row"], options["cost"]),
        "benefit / cost": _formulas("F{n}/G{n}", options["benefit_cost"]),
        "chosen": options["chosen"].to_numpy(),
    }
    sheets = {
        name: pd.DataFrame(columns)
        for name, columns in (("ratios", ratios), ("benefits", benefits), ("costs", costs))
    }
    for sheet in sheets.values():
        sheet.attrs["origin"] = {"text": ("project", "treatment", "source of the CMF")}
    return sheets
