import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import plugin_data_pb2

from crashnet.report.blocks import cells_of
from tests.cases import SMALL, TERRAIN, VOLUME


@pytest.mark.draws
def test_the_report_and_tensorboard_of_a_run(cli, awkward):
    awkward.to_csv("roads.csv", index=False)
    printed = cli(
        *(
            "train",
            "data.path=roads.csv",
            "data.count=crashes",
            f"data.volume=[{VOLUME}]",
            "data.site=site",
        ),
        *(
            f"data.categorical=[{TERRAIN}]",
            f"data.group={TERRAIN}",
            "model=dbn",
            "model.epochs=5",
            "out=run",
        ),
    )
    metrics, page = cli.metrics("run"), Path("run/report.html").read_text("utf-8")
    assert metrics["verdict"] in printed and metrics["verdict"] in html.unescape(page)
    assert "simulated" in printed and "simulated" in page
    assert "<b>" not in page and TERRAIN in html.unescape(page)
    assert {source[:15] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {
        "data:image/png;"
    }
    for heading in (
        "CURE plots",
        "Observed and predicted",
        "Learning curves",
        "Coefficients of nb",
        "Effect curves",
        "By group",
    ):
        assert heading in page
    assert page.index("<img") < page.index("<table") and 'alt="Change in error' in page
    assert re.search(rf"{awkward['crashes'].std():.4f}", page)  # The table of the data has the SD.
    figures = [path.read_text("utf-8") for path in Path("run/report_figures").glob("*.svg")]
    assert len(figures) == page.count("<img") and all("simulated data" in svg for svg in figures)

    results = EventAccumulator("run/tensorboard").Reload()
    assert {
        "loss/train",
        "loss/validation",
        "mu",
        "gradient_norm",
        "evidence/alpha",
        "evidence/beta",
        "member_2/loss/train",
        "rbm_1/reconstruction_error",
    } < set(results.Tags()["scalars"])
    assert results.Tags()["histograms"]
    assert results.Tags()["images"] == ["CURE", "PIT", "rootogram"]
    declared = plugin_data_pb2.HParamsPluginData.FromString(
        results.PluginTagToContent("hparams")["_hparams_/experiment"]
    )
    assert "test/poisson_deviance" in [
        metric.name.tag for metric in declared.experiment.metric_infos
    ]
    assert results.Scalars("test/mae")[0].value == pytest.approx(
        metrics["models"]["dbn"]["test"]["mae"]
    )


def test_nb_alone_is_set_against_the_constant_and_long_tables_are_folded(cli):
    printed = cli("train", *SMALL, "model=nb", "split=kfold", "out=run")
    page = Path("run/report.html").read_text("utf-8")
    assert re.search(r"On held-out rows, nb is .* a constant rate: its error", printed)
    assert "Change in error, against a constant rate" in page and "<summary>By fold" in page


def test_a_small_number_is_never_shown_as_zero():
    table = pd.DataFrame(
        {"a": [-9.5, 0.00002, np.nan], "b": [1200.0, 3.0, 0.0], "c": [1.5, 22.25, 3.0]}
    )
    assert cells_of(table)[1] == [
        ["-9.5000", "1,200", "1.50"],
        ["2.00e-05", "3", "22.25"],
        ["", "0", "3.00"],
    ]
