"""The intensity measures of a job.ini, with their levels."""

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...gmm.inputs import PGV_PERIOD, period_of
from ...settings import Section

_FOR_ZERO = 1e-10  # OpenQuake puts this in the place of a first level of 0


def read_levels(ini: Ini, key: str, files: Files) -> dict[float, Array]:
    """By period, with PGV last."""
    given, found = ini.literal(key), dict[float, Array]()
    if not isinstance(given, dict):
        raise InputError(f'{key} must be a dict, such as {{"PGA": [0.1, 0.2]}}')
    for measure in given:
        if (period := period_of(measure)) is None:
            files.warnings.append(f"{measure} is left out: only PGA, SA and PGV are computed")
            continue
        with located(key):
            levels = Section(given, given).numbers(measure, low=0, high=1e6)
            if levels.size > 1 and levels[0] == 0:
                levels[0] = _FOR_ZERO
            if levels[0] < 1e-30:
                raise InputError(f"the levels of {measure} must lie above 0")
            if period in found or (np.diff(levels) <= 0).any():
                raise InputError(f"{measure} must be given once, with levels that rise")
        found[period] = levels
    if not found:
        raise InputError(f"{key} has none of PGA, SA and PGV, which are all that is computed")
    return dict(sorted(found.items(), key=lambda item: (item[0] == PGV_PERIOD, item[0])))
