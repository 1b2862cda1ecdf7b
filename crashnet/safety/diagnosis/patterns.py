"""Each type's share at each row of a screening, beside that of similar sites."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.history.spatial import USUAL_COVARIANCE
from crashnet.models.history_parameters import FITTED_TERMS
from crashnet.models.model import Model
from crashnet.safety.diagnosis.posterior import TypeRecord, fit_prior, flags, posterior
from crashnet.safety.screening.ranking import Screening
from crashnet.safety.screening.windows import sliding_windows
from crashnet.settings import Rule

FALSE_DISCOVERY_RATE = 0.1
FalseShare = Annotated[
    float, Rule(lambda value: 0 < value < 0.5, "a fraction under 0.5, such as 0.1")
]
# With fewer sites that have crashes, the prior is mostly the cautious one that it starts from.
FEWEST_SITES = 30
# A whole table's share must differ by this factor and this many standard deviations for a warning.
MISFIT, MISFIT_Z = 1.25, 4.0
# No share is exactly 0 or 1.
LEAST_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`by_type` has a table for each type's column, whose rows are those of the ranked list."""

    by_type: dict[str, pd.DataFrame]
    false_discovery_rate: float

    def column(self, name: str) -> np.ndarray:
        """(rows, types)."""
        return np.column_stack([table[name] for table in self.by_type.values()])

    def patterns(self) -> pd.DataFrame:
        """A row for each `row` of the list and each `type`, the largest flagged excess first."""
        rows = pd.concat(self.by_type, names=["type", "row"]).reset_index()
        return rows.sort_values(["flagged", "excess_per_year"], ascending=False, ignore_index=True)


def require_types(model: Model) -> None:
    if not model.roles.types:
        raise CrashnetError(
            "A diagnosis needs a model that was trained with data.types. Count the types with "
            "crash_types in crashnet prepare, and train again."
        )


def diagnose(
    model: Model, screening: Screening, false_discovery_rate: float = FALSE_DISCOVERY_RATE
) -> Diagnosis:
    rows, network = screening.values.iloc[screening.order], _whole_network(screening)
    if (with_crashes := np.sum(network["total_observed"] > 0)) < FEWEST_SITES:
        warn(
            f"Only {with_crashes} sites or stretches have crashes, which hardly shows how much "
            "sites differ, so only very clear patterns are flagged. Give the whole network."
        )
    by_type = {}
    for name in model.roles.types:
        _warn_of_misfit(screening, name)
        record = _record(model, rows, name)
        found = posterior(record, fit_prior(_record(model, network, name)))
        observed_share = record.of_type / np.where(record.crashes > 0, record.crashes, np.nan)
        is_above = observed_share > record.usual_share
        yearly_total = (rows["total_expected"] / rows["years"]).to_numpy()
        by_type[name] = pd.DataFrame(
            {
                "years": rows["years"].to_numpy(),
                "observed_total": record.crashes,
                "observed": record.of_type,
                "observed_share": observed_share,
                "predicted_share": record.usual_share,
                "expected_share": found.share,
                "excess_per_year": (found.share - record.usual_share) * yearly_total,
                "probability": found.probability,
                "flagged": flags(found.probability * is_above, false_discovery_rate),
            }
        )
    return Diagnosis(by_type, false_discovery_rate)


def _whole_network(screening: Screening) -> pd.DataFrame:
    """What the prior is fitted to: all sites, or all stretches that are as long as the listed ones.

    Corridors were chosen for their crashes, so they alone would overstate how much roads differ.
    """
    if screening.spans is None:
        return screening.estimates
    length = float(np.median(screening.spans.stretches.length))
    sites, estimates = screening.sites, screening.estimates
    return sliding_windows(sites, estimates, length, length, USUAL_COVARIANCE)[1]


def _record(model: Model, values: pd.DataFrame, name: str) -> TypeRecord:
    history, subtotals = model.share_history, model.subtotals
    assert history is not None
    step = subtotals.level_steps + subtotals.types.index(name)
    crashes = values["total_observed"].to_numpy()
    of_record = values[f"usual_{name}"] / np.where(crashes > 0, crashes, np.nan)
    usual = of_record.fillna(values[f"predicted_{name}"] / values["total_predicted"])
    years = np.maximum(values["years"].to_numpy(), 1)
    return TypeRecord(
        of_type=np.minimum(values[f"observed_{name}"].to_numpy(), crashes),
        crashes=crashes,
        usual_share=usual.clip(LEAST_SHARE, 1 - LEAST_SHARE).to_numpy(),
        noise=history.yearly[step] / years + FITTED_TERMS / history.all_information[step],
    )


def _warn_of_misfit(screening: Screening, name: str) -> None:
    observed, usual = (screening.estimates[f"{kind}_{name}"] for kind in ("observed", "usual"))
    ratio = observed.sum() / max(usual.sum(), 1e-9)
    error = np.sqrt(np.sum((observed - ratio * usual) ** 2) + usual.sum())
    if not 1 / MISFIT < ratio < MISFIT and abs(observed.sum() - usual.sum()) > MISFIT_Z * error:
        warn(
            f'{screening.sites.origin.name} as a whole has {ratio:.0%} of the "{name}" that the '
            "model expects among its crashes, which moves the result of every site. If these are "
            "other years, roads or codes than the model has seen, calibrate it to them first."
        )
