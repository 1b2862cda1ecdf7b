"""Road crash frequency models: neural networks beside count regressions.

Examples:
    >>> import crashnet
    >>> roads = crashnet.simulate("roads")
    >>> model = crashnet.fit(roads, count="crashes", volume="aadt", length="length", model="nb")
    >>> len(model.predict(roads))
    4000
"""

import importlib
from typing import TYPE_CHECKING, Any

from crashnet.errors import CrashnetError, CrashnetWarning

__version__ = "0.1.0"
__all__ = [
    "CountClassifier",
    "CountModule",
    "CrashDataModule",
    "CrashRegressor",
    "CrashnetError",
    "CrashnetWarning",
    "DeepBeliefNetwork",
    "Model",
    "RoadGraphNetwork",
    "ShallowMLP",
    "appraise",
    "before_after",
    "calibrate",
    "compare",
    "cross_val_predict",
    "diagnose",
    "distributions",
    "elasticities",
    "evaluate",
    "export",
    "fit",
    "forecast",
    "importance",
    "join_coordinates",
    "join_mileposts",
    "load",
    "pool",
    "public_files",
    "read_table",
    "rules",
    "screen",
    "shap_values",
    "simulate",
    "summarise",
    "update",
    "what_if",
    "write_table",
]

if TYPE_CHECKING:
    from crashnet import distributions
    from crashnet.api import *  # noqa: F403
    from crashnet.api.estimator import CrashRegressor
    from crashnet.networks.count_module import CountModule
    from crashnet.networks.data import CrashDataModule
    from crashnet.networks.dbn.network import DeepBeliefNetwork
    from crashnet.networks.graph.module import RoadGraphNetwork
    from crashnet.networks.mlp.network import ShallowMLP
    from crashnet.networks.softmax.network import CountClassifier

# Only these wait for scikit-learn, or for torch and Lightning.
_SLOW_TO_IMPORT = {
    "CrashRegressor": "crashnet.api.estimator",
    "CountModule": "crashnet.networks.count_module",
    "CountClassifier": "crashnet.networks.softmax.network",
    "CrashDataModule": "crashnet.networks.data",
    "DeepBeliefNetwork": "crashnet.networks.dbn.network",
    "RoadGraphNetwork": "crashnet.networks.graph.module",
    "ShallowMLP": "crashnet.networks.mlp.network",
}


def __getattr__(name: str) -> Any:
    """Loads the API on first use, so that `crashnet --help` does not wait for pandas."""
    if name == "distributions":
        return importlib.import_module("crashnet.distributions")
    if name in __all__:
        return getattr(importlib.import_module(_SLOW_TO_IMPORT.get(name, "crashnet.api")), name)
    raise AttributeError(f"module 'crashnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
