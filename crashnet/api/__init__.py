"""The public Python interface. Everything here is reached as `crashnet.NAME`.

The examples in its docstrings run as tests, with `roads` a simulated table and `model` an NB
regression fitted to it.
"""

from crashnet.data.own_pool import pool
from crashnet.data.public import public_files
from crashnet.data.simulation import simulate
from crashnet.files.reading import read_table
from crashnet.history.saved_runs import load
from crashnet.models.model import Model
from crashnet.tasks.appraise.function import appraise
from crashnet.tasks.before_after.function import before_after
from crashnet.tasks.calibrate.function import calibrate
from crashnet.tasks.diagnose.function import diagnose
from crashnet.tasks.evaluate.function import evaluate
from crashnet.tasks.explain.function import elasticities, importance, rules, shap_values, what_if
from crashnet.tasks.export.function import export
from crashnet.tasks.predict.function import forecast
from crashnet.tasks.prepare.function import join_coordinates, join_mileposts, write_table
from crashnet.tasks.screen.function import screen
from crashnet.tasks.summarise.function import summarise
from crashnet.tasks.train.comparing import compare, cross_val_predict
from crashnet.tasks.train.function import fit
from crashnet.tasks.update.function import update
