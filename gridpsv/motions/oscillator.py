"""The response of a damped oscillator to an accelerogram, by steps that are exact for linear pieces of acceleration."""

import math

import numpy as np

from .._numerics.compile import Array, kernel

_STEPS_PER_CYCLE = 100  # a peak between two steps is then missed by at most 0.05%


@kernel
def response_peaks(acceleration: Array, step: float, period: Array, damping: Array) -> Array:
    """[(relative displacement, relative velocity, absolute acceleration), oscillator], in the record's units.

    x'' + 2 z w x' + w² x = -a(t), from rest (Nigam & Jennings 1969). Over a step, x is a line plus a free vibration.
    The ground is still after the record, and the oscillator runs on for a cycle.
    """
    out = np.zeros((3, period.size))
    for k in range(period.size):
        w, z = 2 * math.pi / period[k], damping[k]
        wd, parts = w * math.sqrt(1.0 - z * z), math.ceil(_STEPS_PER_CYCLE * step / period[k])
        h = step / parts
        decay = math.exp(-z * w * h)
        sine, cosine = decay * math.sin(wd * h), decay * math.cos(wd * h)
        x = v = 0.0
        for i in range(acceleration.size + math.ceil(period[k] / step)):
            moving = i + 1 < acceleration.size
            start = acceleration[i] if moving else 0.0
            slope = (acceleration[i + 1] - start) / step if moving else 0.0
            drift = -slope / (w * w)
            for part in range(parts):
                line = -(start + slope * part * h) / (w * w) - 2.0 * z * drift / w
                a = x - line
                b = (v - drift + z * w * a) / wd
                x = a * cosine + b * sine + line + drift * h
                v = (wd * b - z * w * a) * cosine - (wd * a + z * w * b) * sine + drift
                out[0, k], out[1, k] = max(out[0, k], abs(x)), max(out[1, k], abs(v))
                out[2, k] = max(out[2, k], abs(2.0 * z * w * v + w * w * x))
    return out
