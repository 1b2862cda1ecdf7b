"""`model=softmax`: the count classifier."""

from crashnet.families.network_training import PerceptronEnsemble, finished
from crashnet.families.warm_start import fine_tuned
from crashnet.lightning.classifier import CountClasses, CountClassifier
from crashnet.models.graph_model import GraphModel
from crashnet.networks.softmax import Settings
from crashnet.tables.table import Table
from crashnet.training.options import FitOptions


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    ensemble = PerceptronEnsemble.of(CountClassifier, settings, table, options)
    return finished(ensemble.with_best_size(options).train(options), options.model).model()


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    """Wide classes stay as they are. Plain ones keep only their number."""
    found = old.fit_details
    if not found.class_edges:
        return fine_tuned(
            CountClassifier, old, settings, table, options, top_class=found.top_class
        ).model()
    assert found.top_class and found.top_mean and found.log_exposure is not None
    classes = CountClasses(
        top=found.top_class,
        top_mean=found.top_mean,
        log_exposure=found.log_exposure,
        edges=found.class_edges,
        alpha=found.class_alpha or 0.0,
    )
    return fine_tuned(CountClassifier, old, settings, table, options, classes=classes).model()
