"""PSV from intensity and depth of sediments, first generation."""

from functools import partial

from ..usc.coefficients import published
from ..usc.intensity import IntensityModel

CITATION = "Trifunac & Lee (1979), University of Southern California Report CE 79-02, Table III"
MODEL = partial(IntensityModel, published("trifunac-lee-1979-intensity", "first-generation-intensity-depth", CITATION))
