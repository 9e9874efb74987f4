"""Site classes by Vs30, as the comparison of the four groups' models tabulates them."""

from typing import Any

import numpy as np

from ..errors import InputError, suggest
from ..formats import labelled
from ..gmm.inputs import VS30

# The classes from soft to hard, and the limits between them in m/s, each with whether it belongs to the softer one.
_BOORE = (180, False), (360, False), (750, True)
SCHEMES = {
    "boore-1993": ("DCBA", _BOORE),  # Table 1
    "nehrp": ("EDCBA", ((180, False), (360, True), (760, True), (1500, True))),  # Table 2
    "ambraseys-1996": ("LSAR", _BOORE),  # Table 5
    "usc": ("DCBA", ((180, True), (360, True), (750, True))),  # Table 8: the soil velocity type
}
_BY_GEOLOGY = ("abrahamson-silva-1997", "sadigh-1997")


def site_class(vs30: Any, scheme: str = "nehrp") -> Any:
    """The letter of each site's class. A DataArray keeps its labels.

    Args:
        vs30: in m/s.
        scheme: "nehrp", "boore-1993", "ambraseys-1996" (which serves for 2005 too) or "usc".
    """
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        cause = "Vs30 alone gives no classes of" if str(scheme) in _BY_GEOLOGY else "site_class has no scheme"
        raise InputError(f"{cause} {scheme!r}. {suggest(scheme, SCHEMES)}")
    letters, limits = SCHEMES[scheme]
    speed = VS30.encode(np.asanyarray(labelled.in_units({"vs30": vs30}, {"vs30": "m/s"})["vs30"]))
    found = np.array(list(letters))[sum(speed > limit if softer else speed >= limit for limit, softer in limits)]
    return vs30.copy(data=found).drop_attrs(deep=False).rename("site_class") if labelled.is_data_array(vs30) else found
