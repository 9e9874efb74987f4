"""The largest response, over all time, of an oscillator to Brune's far-field and near-field pulses.

The oscillator is x'' + 2 z w x' + w² x = -d'', with x(0) = 0 and x'(0) = -d'(0). The far-field pulse is
d = e t exp(-t) and the near-field one d = 1 - exp(-t); time is in units of the pulse's own scale. Then

    x = exp(-z w t)(C sin wd t - A cos wd t) + (A + B t) exp(-t),    wd = w sqrt(1 - z²)
"""

import math
from typing import NamedTuple

from ..._numerics.compile import Array, kernel, routine

FAR, NEAR = 0, 1
EXTREMA = 4  # a later one is never the largest, bar rounding


class _Wave(NamedTuple):
    zw: float
    wd: float
    a: float
    b: float
    c: float


@routine
def _response(t: float, wave: _Wave) -> tuple[float, float, float]:
    """x, x' and x'' at time t."""
    zw, wd, a, b, c = wave
    decay, pulse = math.exp(-zw * t), math.exp(-t)
    sine, cosine = math.sin(wd * t), math.cos(wd * t)
    free = decay * (c * sine - a * cosine)
    rate = decay * wd * (c * cosine + a * sine) - zw * free
    forced = (a + b * t) * pulse
    curvature = -2.0 * zw * rate - (zw * zw + wd * wd) * free
    return free + forced, rate + b * pulse - forced, curvature - 2.0 * b * pulse + forced


@routine
def _start(pulse: int, w: float, z: float) -> tuple[_Wave, float, float]:
    """The wave, the amplitude of its free vibration, and x'(0)."""
    zw, wd = z * w, w * math.sqrt(1.0 - z * z)
    d = 1.0 - 2.0 * zw + w * w
    if pulse == FAR:
        b = -math.e / d
        a = 2.0 * (math.e + b * (1.0 - zw)) / d
        slope = -math.e
    else:
        a, b, slope = 1.0 / d, 0.0, -1.0
    c = (slope + a - b - zw * a) / wd
    return _Wave(zw, wd, a, b, c), math.hypot(a, c), slope


@routine
def _step(wave: _Wave, amplitude: float, t: float, slope: float) -> tuple[float, float, float, float]:
    """A later time; x' there; |x| at the extremum on the way, or 0; and a bound on |x| from there on."""
    end, extremum = t + min(0.5 / wave.wd, 0.25 * max(1.0, t)), 0.0
    end_slope = _response(end, wave)[1]
    if (slope < 0.0) != (end_slope < 0.0):
        low, high, root = t, end, t + (end - t) * slope / (slope - end_slope)
        for _ in range(60):  # Newton's method, kept inside the bracket
            x, rate, curvature = _response(root, wave)
            extremum = max(extremum, abs(x))
            if (rate < 0.0) == (slope < 0.0):
                low = root
            else:
                high = root
            step = rate / curvature
            if abs(step) < 1e-8 * (end - t):
                break
            root = root - step if low < root - step < high else 0.5 * (low + high)
    forced = (abs(wave.a + wave.b * end) + abs(wave.b)) * math.exp(-end)
    return end, end_slope, extremum, amplitude * math.exp(-wave.zw * end) + forced


@routine
def pulse_peak(pulse: int, w: float, z: float) -> float:
    """X(w, z) = max |x|. Visits each extremum until the envelope shows that no later one can be larger."""
    wave, amplitude, slope = _start(pulse, w, z)
    t, best, bound = 0.0, amplitude if z == 0.0 else 0.0, math.inf  # the undamped free vibration never decays
    while bound > best * (1.0 + 1e-14):
        t, slope, extremum, bound = _step(wave, amplitude, t, slope)
        best = max(best, extremum)
    return best


@kernel
def pulse_peaks(pulse: Array, w: Array, z: Array) -> Array:
    for i in range(w.size):
        w[i] = pulse_peak(int(pulse[i]), w[i], z[i])
    return w


@kernel
def fill_extrema(pulse: Array, w: Array, z: Array, out: Array) -> None:
    """out[i, k] is |x| at the k-th extremum. It stays 0 once the wave has died down to half of X."""
    for i in range(w.size):
        wave, amplitude, slope = _start(int(pulse[i]), w[i], z[i])
        t, best, bound, k = 0.0, 0.0, math.inf, 0
        while k < EXTREMA and bound > 0.5 * best:
            t, slope, out[i, k], bound = _step(wave, amplitude, t, slope)
            best, k = max(best, out[i, k]), k + (out[i, k] > 0.0)
