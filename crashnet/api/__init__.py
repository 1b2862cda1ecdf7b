"""The public Python interface. Everything here is reached as `crashnet.NAME`.

The examples in its docstrings run as tests, with `roads` a simulated table and `model` an NB
regression fitted to it.
"""

from crashnet.api.analysis import before_after, calibrate, forecast, screen
from crashnet.api.appraising import appraise
from crashnet.api.comparing import compare
from crashnet.api.diagnosing import diagnose
from crashnet.api.explaining import elasticities, export, importance, rules, what_if
from crashnet.api.fitting import evaluate, fit, update
from crashnet.api.preparing import join_coordinates, join_mileposts, write_table
from crashnet.data.public import public_files
from crashnet.data.simulation import simulate
from crashnet.files.reading import read_table
from crashnet.models.loading import load
from crashnet.models.model import Model
