"""The source's parameters, against the papers' equations written out again."""

import numpy as np
import pytest
import xarray as xr
from support import USC

import gridpsv
from gridpsv import InputError

SITE = {"focal_depth": 8, "sediment_depth": 1, "dtype": "float64"}


def value(quantity, magnitude=6, **inputs):
    return gridpsv.spectra(USC, quantity=quantity, magnitude=magnitude, **SITE, **inputs).values


@pytest.mark.parametrize(
    ("option", "magnitude", "cutoff", "length", "width", "c0"),
    [
        (None, 6, 2.8, 10, 3.1623, 1.0036),
        (1, 6, 2.8, 11.357, 4.312, 1.0036),
        (1, 4, 0.9, 1.618, 1.618, 0.6),
        (2, 7, 4.4, 42.058, 5.6234, 1.52),
        (3, 4, 0.9, 1.0689, 1.0689, 0.6),
        (4, 4, 0.9, 1.0689, 0.68765, 0.6),
        (4, 6, 2.8, 11.454, 3.8956, 1.0036),
    ],
)
def test_dislocation_and_stress_drop(option, magnitude, cutoff, length, width, c0):
    own, omega = {"fault_model": option} if option else {}, 2 * np.pi / cutoff
    rise = length / 2.2 + width / 6
    slip = 2 * value("sd", magnitude, distance=0, period=cutoff) / gridpsv.pulse_peak("near", omega * rise)
    assert value("dislocation", magnitude, **own) == pytest.approx(slip, 1e-4)
    assert value("dislocation", magnitude, distance=[30], **own) == pytest.approx(slip, 1e-4)
    assert value("stress_drop", magnitude, **own) == pytest.approx(3e5 * slip / (c0 * width * 1e5), 2e-4)
    far = [gridpsv.pulse_peak("far", 2 * np.pi / period * width / 14.04) for period in (cutoff, 20)]
    at_cutoff, beyond = value("sd", magnitude, distance=1000, period=[cutoff, 20], **own)
    assert beyond / at_cutoff == pytest.approx(far[1] / far[0], 2e-4)


@pytest.mark.parametrize("option", [1, 2, 3, 4])
def test_the_branches_of_a_fault_model_meet(option):
    """With the table's misprints, the stress drop would jump."""
    found = np.log(value("stress_drop", np.linspace(3, 6.9, 800), fault_model=option))
    assert np.abs(np.diff(found)).max() < 0.03


def test_fourier_spectra_are_those_of_the_pulses():
    period, t = np.array([0.5, 3, 30]), np.linspace(0, 150, 150_001)
    corner, rise, waves = 14.04 / 10**0.5, 10 / 2.2 + 10**0.5 / 6, np.exp(-2j * np.pi / period[:, None] * t)
    far = value("far_displacement", distance=20) * corner * t * np.exp(1 - corner * t)
    velocity = value("near_displacement", distance=20) / rise * np.exp(-t / rise)
    for name, pulse, factor in ("far", far, 1), ("near", velocity, period / (2 * np.pi)):
        expected = np.abs(np.trapezoid(pulse * waves, t)) * factor
        np.testing.assert_allclose(value(f"{name}_fourier", distance=20, period=period), expected, 1e-4)


def test_q():
    np.testing.assert_allclose(value("q", distance=6, period=[0.02, 0.05]), [176.5, 70.6])
    for inputs in {"distance": 6, "period": 0.1}, {"distance": 120, "period": 0.02}:
        with pytest.raises(InputError, match="q is defined"):
            value("q", **inputs)


@pytest.mark.parametrize("options", [{"fault_model": 5}, {"fault_model": 1, "long_period": False}])
def test_a_bad_fault_model(options):
    with pytest.raises(InputError, match="fault_model"):
        value("psv", distance=10, period=1, **options)


def test_site_classes():
    vs30 = xr.DataArray([179, 180, 360, 750, 755, 1500, 1520], dims="site")
    for scheme, letters in {
        "nehrp": "EDDCCBA",
        "boore-1993": "DCBBAAA",
        "ambraseys-1996": "LSAARRR",
        "usc": "DDCBAAA",
    }.items():
        assert "".join(gridpsv.site_class(vs30, scheme).values) == letters
    assert gridpsv.site_class(400) == "C"
    with pytest.raises(InputError, match="Vs30 alone"):
        gridpsv.site_class(400, "abrahamson-silva-1997")
