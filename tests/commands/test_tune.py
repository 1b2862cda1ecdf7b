import pandas as pd
import pytest

import crashnet


def test_tune_ends_with_its_best_trial_as_a_run(cli):
    cli.small_run("run", "model=mlp", "model.epochs=3", "trials=3", command="tune")
    trials = pd.read_csv("run/trials.csv")
    best = trials.loc[trials["validation deviance"].idxmin()]
    assert len(trials) == 3 and crashnet.load("run").settings["learning_rate"] == pytest.approx(
        best["learning_rate"]
    )
