"""Road lines and crash points, which are joined by their coordinates."""

import numpy as np
import pandas as pd

from crashnet.data.files.shapes import DEGREES, shapes_of
from crashnet.data.inspection.raw_files import guess_crash_list
from crashnet.data.inspection.survey import Guesses, Survey

STREET = r"^((street|road|st|full|on)[ _]?)?name$|^(on[ _]?)?street$"
ROAD_CLASS = r"class|^highway$|^f_?system$|^road[ _]?type$"
X, Y = r"^(x|lon\w*|lng|easting)$|[ _](x|lon\w*)$", r"^(y|lat\w*|northing)$|[ _](y|lat\w*)$"


def has_lines(frame: pd.DataFrame) -> bool:
    shapes = shapes_of(frame)
    return shapes is not None and any(own and "Line" in own.geom_type for own in shapes[:100])


def guess_roads(survey: Survey) -> Guesses:
    guesses = Guesses()
    guesses.choose("street", survey.named(STREET))
    guesses.choose("road_class", survey.named(ROAD_CLASS))
    return guesses


def guess_points(survey: Survey, has_shapes: bool, has_streets: bool) -> Guesses:
    guesses = guess_crash_list(survey, None, [])
    for key in ("crash_route", "milepost"):
        guesses.keys.pop(key, None)
        guesses.doubts.pop(key, None)
    if has_streets:
        guesses.choose("crash_street", survey.named(STREET))
    if has_shapes:
        return guesses
    x, y = guesses.choose("x", survey.named(X, True)), guesses.choose("y", survey.named(Y, True))
    if x and y and np.abs(survey.known(x)).median() <= 180:
        guesses.set("crs", DEGREES, "the coordinates look like degrees")
    return guesses
