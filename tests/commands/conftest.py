import pytest

import crashnet
from tests.cases import PANEL, POSITION


@pytest.fixture(scope="session")
def positioned_nb():
    return crashnet.fit(crashnet.simulate("roads", sites=200), **PANEL, **POSITION, model="nb")


@pytest.fixture
def saved(cli, roads, positioned_nb):
    """roads.csv, and an NB saved as `run`."""
    roads.to_csv("roads.csv", index=False)
    positioned_nb.save("run")
    return positioned_nb
