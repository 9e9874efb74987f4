"""PSV from magnitude, distance, focal depth and depth of sediments (MAG-DEPTH)."""

from functools import partial

from ..usc.coefficients import published
from ..usc.magnitude import MagnitudeModel

CITATION = (
    "Trifunac & Lee (1985), as tabulated by Lee (2002), Empirical scaling of strong earthquake ground motion, "
    "Part I, ISET J. Earthq. Technol. 39(4), Table 1"
)
MODEL = partial(MagnitudeModel, published("trifunac-lee-1985-magnitude", "mag-depth", CITATION))
