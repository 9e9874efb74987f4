"""PSV from intensity and depth of sediments (MMI-DEPTH)."""

from functools import partial

from ..usc.coefficients import published
from ..usc.intensity import IntensityModel

CITATION = (
    "Trifunac & Lee (1985), as tabulated by Lee (2002), Empirical scaling of strong earthquake ground motion, "
    "Part I, ISET J. Earthq. Technol. 39(4), Table 2"
)
MODEL = partial(IntensityModel, published("trifunac-lee-1985-intensity", "mmi-depth", CITATION))
