"""Fixed shapes, against values worked out by hand from their definitions."""

import numpy as np
import pytest

from gridpsv import InputError, design_spectrum

INCH_IN_G = 2.54 / 980.665


@pytest.mark.parametrize(
    ("shape", "keys", "expected"),
    [
        ("biot", {}, {0: 0.2, 0.1: 0.6, 0.2: 1, 2: 0.1}),
        ("biot", {"pga": 0.4}, {0.2: 2}),
        ("regulatory-guide-1.60", {"pga": 1}, {0: 1, 0.02: 1, 1 / 9: 2.61, 0.4: 3.13, 4: 0.4716, 10: 0.07546}),
        ("regulatory-guide-1.60", {"pga": 0.5, "component": "vertical", "damping": 0.06}, {1 / 3.5: 2.785 / 2}),
        ("asce-7", {"sds": 1, "sd1": 0.5, "tl": 8}, {0: 0.4, 0.05: 0.7, 0.3: 1, 2: 0.25, 10: 0.04}),
        ("eurocode-8", {"pga": 0.2, "ground": "C"}, {0: 0.23, 0.1: 0.4025, 0.4: 0.575, 1.2: 0.2875, 4: 0.043125}),
        ("eurocode-8", {"pga": 0.2, "vs30": 800, "spectrum_type": 2, "importance": 1.2}, {0.1: 0.81, 1: 0.2025}),
        ("eurocode-8", {"pga": 1, "vs30": 180, "damping": 0.4}, {0.4: 2.5 * 0.55 * 1.15}),
        ("eurocode-8", {"pga": 1, "ground": "A", "td": 2.5}, {2.5: 0.4}),
        ("eurocode-8", {"pga": 1, "ground": "D", "component": "vertical"}, {0: 0.9, 0.1: 2.7, 2: 2.7 * 0.15 / 4}),
        (
            "newmark-hall",
            {"pga": 1, "ground": "alluvium"},
            {0.03: 1, 0.2: 2.1156, 1: 1.6501 * 48 * 2 * np.pi * INCH_IN_G, 10: 1.3855 * 36 * 0.39478 * INCH_IN_G},
        ),
    ],
)
def test_values(shape, keys, expected):
    np.testing.assert_allclose(design_spectrum(shape, period=list(expected), **keys), list(expected.values()), 2e-4)


@pytest.mark.parametrize(
    ("shape", "keys", "words"),
    [
        ("eurocode8", {}, "eurocode-8"),
        ("eurocode-8", {"pga": 1, "ground": "A", "period": 5}, "no further"),
        ("eurocode-8", {"pga": 1, "ground": "A", "vs30": 300}, "vs30"),
        ("asce-7", {"sds": 1, "sd1": 0.5}, "tl"),
        ("biot", {"damping": 0.02}, "damping"),
        ("regulatory-guide-1.60", {"pga": 1, "damping": 0.2}, "damping"),
    ],
)
def test_refusals(shape, keys, words):
    with pytest.raises(InputError, match=words):
        design_spectrum(shape, **{"period": 1} | keys)
