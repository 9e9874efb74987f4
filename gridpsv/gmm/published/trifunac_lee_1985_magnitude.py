"""PSV from magnitude, distance, focal depth and depth of sediments (MAG-DEPTH)."""

import math
from functools import partial

from ..base import KnownBias
from ..usc.coefficients import published
from ..usc.magnitude import MagnitudeModel

CITATION = (
    "Trifunac & Lee (1985), as tabulated by Lee (2002), Empirical scaling of strong earthquake ground motion, "
    "Part I, ISET J. Earthq. Technol. 39(4), Table 1"
)
BIASES = (
    KnownBias((0, 0.1), 0, 70, "underpredicts periods below 0.1 s beyond 70 km, by a factor of up to 3"),
    KnownBias((5, math.inf), 7, -1, "underpredicts periods beyond 5 s above M 7, by a factor of about 4 at 10 s"),
)
MODEL = partial(MagnitudeModel, published("trifunac-lee-1985-magnitude", "mag-depth", CITATION), BIASES)
