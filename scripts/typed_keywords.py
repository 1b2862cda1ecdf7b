"""What an editor knows of the public keywords. It is never run: mypy checks it in `make lint`.

An ignore that is not needed fails that check, so each marks a mistake that an editor must show.
"""

import pandas as pd

import crashnet


def calls(roads: pd.DataFrame, model: crashnet.Model) -> None:
    crashnet.fit(roads, count="n", volume="aadt", numeric=["a"], missing_codes=[-99], hidden=8)
    crashnet.fit(roads, model="dbn", hidden=[4, 3], cd_steps=2, epochs=None, patience=None)
    crashnet.fit(roads, distribution="zinb", head="nb", drop_first=False, batch_size="auto")
    crashnet.update(model, roads, numeric="curvature", epochs=5)
    crashnet.screen(model=model, frame=roads, per_length=True, severity="k", site=None)
    crashnet.forecast(model, roads, history=roads, length="km", length_unit="km")
    crashnet.before_after(model, roads, installed="built")
    crashnet.appraise(model, roads, "treatments.yaml", budget="2 million", costs={"n": 1e5})
    crashnet.join_mileposts(roads, roads, route="r", begin="b", end="e", milepost="m", years=[2020])
    crashnet.CrashDataModule(roads, count="n", volume="aadt", batch_size=None)
    crashnet.DeepBeliefNetwork(3, hidden=4, pretrain_epochs=0)
    crashnet.CrashRegressor(volume="aadt", bins=4)

    crashnet.fit(roads, hiden=8)  # type: ignore[call-arg]
    crashnet.fit(roads, optimizer="adamw")  # type: ignore[arg-type]
    crashnet.screen(model, roads, per_lenght=True)  # type: ignore[call-arg]
    crashnet.evaluate(model, roads, length_unit="miles")  # type: ignore[arg-type]
    crashnet.ShallowMLP(3, pretrain_epochs=0)  # type: ignore[call-arg]
