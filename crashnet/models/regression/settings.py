"""The settings of each regression. They stand apart from the fits, which wait for statsmodels."""

from typing import Annotated, Any, Literal

from crashnet.errors import CrashnetError
from crashnet.files.typed_lists import as_list
from crashnet.models.settings import ONLY_THE_MEAN, Family, ModelSettings
from crashnet.settings import (
    Count,
    Many,
    NonNegative,
    Pairs,
    Parsed,
    Positive,
    Rule,
    Share,
    default,
)
from crashnet.tables.encoder_fitting import StandardEncoding
from crashnet.tables.roles import LengthUnit

Points = Annotated[int, Rule(lambda value: 3 <= value <= 2000, "a whole number from 3 to 2000")]


def _as_products(given: Any, key: str) -> Any:
    """Each pair of names as one text, which the table's columns later tell apart."""
    items = [given] if isinstance(given, str) else list(given or ())
    if len(items) == 2 and not any(set(str(item)) & set("*:,") for item in items):
        items = [items]
    pairs = [
        as_list(key, item) if str(item)[:1] == "[" and isinstance(item, str) else item
        for item in items
    ]
    return ["*".join(map(str, pair)) if isinstance(pair, list | tuple) else pair for pair in pairs]


class CountRegression(StandardEncoding, ModelSettings):
    code, can_be_baseline = "crashnet.models.regression.counts", True

    family: Family = "regression"
    distribution: Literal["poisson", "nb", "zip", "zinb", "nbp", "nb_lindley", "best"] = "nb"
    """With best, tests and the AIC choose among the first four."""
    dispersion: Literal["constant", "length"] = "constant"
    """With length, alpha = k / length."""
    dispersion_columns: Many[str] = default(())
    """The inputs in which ln alpha is linear."""
    inflation_columns: Many[str] = default(())
    """The inputs in which the logit of a structural zero is linear."""
    interactions: Annotated[Many[str], Parsed(_as_products)] = default(())
    """Pairs of inputs whose product is a term, each written as aadt*shoulder or [aadt,shoulder]."""
    exposure: Literal["separate", "combined"] = "separate"
    """With combined, volume and length are one term: ln(volume * length * 365 / 10^6)."""
    drop_correlated: bool = False
    """Whether a factor is dropped if it has |r| > 0.6 with an earlier input."""
    backward: Share | None = None
    """A significance level, such as 0.05, for backward selection."""
    standard_errors: Literal["clustered", "by_site", "independent"] = "clustered"
    """Clustered is by stretch of road, or else by site. Independent is as in R's glm."""

    def __post_init__(self) -> None:
        super().__post_init__()
        varies = self.dispersion != "constant" or self.dispersion_columns
        if self.distribution == "nb_lindley" and varies:
            raise CrashnetError(
                "NB-Lindley has one alpha for all rows. Leave model.dispersion and "
                "model.dispersion_columns out, or use model=nb."
            )


class RandomParameters(StandardEncoding, ModelSettings):
    code, has_site_effects = "crashnet.models.regression.random_parameters", True
    why_assumed = "which stands in for its mixture over the random terms"

    family: Family = "random_parameters"
    distribution: Literal["poisson", "nb"] = "nb"
    """The distribution of a count, given its site's random terms."""
    random_columns: Many[str] = default(())
    """The inputs whose coefficients vary from site to site."""
    correlated: bool = False
    """Whether the random terms have a full covariance."""
    points: Points | None = None
    """The quadrature points for each random term, or the draws if there are over three terms."""


class SplineRegression(StandardEncoding, ModelSettings):
    code, shrinks_effects, keeps_folds = "crashnet.models.regression.spline", True, True
    why_assumed = ONLY_THE_MEAN

    family: Family = "spline"
    intervals: Count = 10
    """The intervals between the knots of a number, which lie at its quantiles."""
    smoothing: Positive | None = None
    """The penalty on changes of slope. By default cross-validation chooses it, and the next two."""
    ridge: Positive | None = None
    """The penalty on the factors' slopes and the levels' effects."""
    dispersion_weighting: NonNegative | None = None
    """With 1 the rows are weighed as the NB likelihood does, and with 0 as the Poisson."""


class Constant(ModelSettings):
    code, uses_context = "crashnet.models.regression.constant", False

    family: Family = "constant"


class Published(ModelSettings):
    code, uses_context, is_fitted = "crashnet.models.regression.published", False, False

    family: Family = "published"
    intercept: float
    """The constant term of the logarithm of the crashes."""
    volume_powers: Many[float]
    """The power of each column in data.volume."""
    alpha: NonNegative
    """The dispersion, k."""
    multiplier: Positive = 1.0
    """A factor on every prediction."""
    length_power: float | None = None
    """The power of the length, if the SPF has one."""
    length_unit: LengthUnit | None = None
    """The unit of the SPF's lengths."""
    alpha_per_length: bool = False
    """Whether the dispersion is alpha / length."""
    years: Positive = 1.0
    """The years that the SPF's crashes cover."""
    volume_limits: Many[Positive] = default(())
    """The highest volumes for which the SPF holds."""
    coefficients: Pairs[float] = default({})
    """The coefficient of each further column of numbers."""
    levels: Pairs[dict[str, float]] = default({})
    """For each further column of categories, the coefficient of each level."""
