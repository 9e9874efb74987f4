"""What the fast sum promises, as a check against the direct sum. The numbers are those of the manual."""

import numpy as np

import gridpsv

UHS, IN_RATE, IN_MOTION, LOWEST_RATE = 0.01, 0.02, 0.003, 1e-5


def exact(**job):
    """The direct sum, with its curves at each level less IN_MOTION, at the level, and at the level plus IN_MOTION."""
    levels = np.outer([1 - IN_MOTION, 1, 1 + IN_MOTION], job["level"]).ravel()
    return gridpsv.hazard(**job | {"level": levels, "method": "direct"})


def errors(found, expected):
    """The largest of the spectra, and of the curves, each as a share of what is promised."""
    of_spectra = of_curves = 0.0
    for prefix in [name.removesuffix("psa") for name in ("psa", "branch_psa", "quantile_psa") if name in expected]:
        ours, theirs = found[prefix + "psa"].values, expected[prefix + "psa"].values
        np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
        of_spectra = max(of_spectra, np.nanmax(np.abs(ours / theirs - 1), initial=0) / UHS)
        ours, theirs = (each[prefix + "annual_rate"].transpose(..., "level").values for each in (found, expected))
        at_less, rates, at_more = np.split(theirs.astype(float), 3, axis=-1)
        allowed = np.maximum(IN_RATE * rates, np.where(ours > rates, at_less - rates, rates - at_more))
        promised = np.maximum(rates, ours / (1 + IN_RATE)) > LOWEST_RATE
        of_curves = max(of_curves, (np.abs(ours - rates)[promised] / (allowed[promised] + 1e-300)).max(initial=0))
    return of_spectra, of_curves


def assert_kept(found, expected):
    of_spectra, of_curves = errors(found, expected)
    assert of_spectra <= 1 and of_curves <= 1, f"spectra {of_spectra:.2f} and curves {of_curves:.2f} of the promise"


def assert_fast_keeps_it(**job):
    assert_kept(gridpsv.hazard(**job), exact(**job))
