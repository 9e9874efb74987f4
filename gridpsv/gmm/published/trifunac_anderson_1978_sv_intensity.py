"""True relative velocity from intensity and geologic class."""

from functools import partial

from ..usc.coefficients import published
from ..usc.intensity import IntensityModel

CITATION = "Trifunac & Anderson (1978), Estimation of relative velocity spectra, Table II"
MODEL = partial(
    IntensityModel,
    published("trifunac-anderson-1978-sv-intensity", "first-generation-intensity-site", CITATION, quantity="sv"),
)
