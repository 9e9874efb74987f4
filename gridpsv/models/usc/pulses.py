"""The largest response, over all time, of an oscillator to Brune's far-field and near-field pulses.

The oscillator is x'' + 2 z w x' + w² x = -d'', with x(0) = 0 and x'(0) = -d'(0). The far-field pulse is
d = e t exp(-t) and the near-field one d = 1 - exp(-t); time is in units of the pulse's own scale. Then

    x = exp(-z w t)(C sin wd t - A cos wd t) + (A + B t) exp(-t),    wd = w sqrt(1 - z²)
"""

import math

from ...numerics.compile import Array, kernel, routine

FAR, NEAR = 0, 1


@routine
def _response(t: float, zw: float, wd: float, a: float, b: float, c: float) -> tuple[float, float, float]:
    """x, x' and x'' at time t."""
    decay, pulse = math.exp(-zw * t), math.exp(-t)
    sine, cosine = math.sin(wd * t), math.cos(wd * t)
    free = decay * (c * sine - a * cosine)
    rate = decay * wd * (c * cosine + a * sine) - zw * free
    forced = (a + b * t) * pulse
    curvature = -2.0 * zw * rate - (zw * zw + wd * wd) * free
    return free + forced, rate + b * pulse - forced, curvature - 2.0 * b * pulse + forced


@routine
def pulse_peak(pulse: int, w: float, z: float) -> float:
    """X(w, z) = max |x|. Visits each extremum until the envelope shows that no later one can be larger."""
    zw, wd = z * w, w * math.sqrt(1.0 - z * z)
    d = 1.0 - 2.0 * zw + w * w
    if pulse == FAR:
        b = -math.e / d
        a = 2.0 * (math.e + b * (1.0 - zw)) / d
        slope = -math.e
    else:
        a, b, slope = 1.0 / d, 0.0, -1.0
    c = (slope + a - b - zw * a) / wd
    amplitude = math.hypot(a, c)
    best = amplitude if z == 0.0 else 0.0  # the undamped free vibration never decays
    t = 0.0
    while True:
        end = t + min(0.5 / wd, 0.25 * max(1.0, t))
        end_slope = _response(end, zw, wd, a, b, c)[1]
        if (slope < 0.0) != (end_slope < 0.0):
            low, high, root = t, end, t + (end - t) * slope / (slope - end_slope)
            for _ in range(60):  # Newton's method, kept inside the bracket
                x, rate, curvature = _response(root, zw, wd, a, b, c)
                best = max(best, abs(x))
                if (rate < 0.0) == (slope < 0.0):
                    low = root
                else:
                    high = root
                step = rate / curvature
                if abs(step) < 1e-8 * (end - t):
                    break
                root = root - step if low < root - step < high else 0.5 * (low + high)
        t, slope = end, end_slope
        forced = (abs(a + b * t) + abs(b)) * math.exp(-t)
        if not amplitude * math.exp(-zw * t) + forced > best * (1.0 + 1e-14):
            return best


@kernel
def pulse_peaks(pulse: Array, w: Array, z: Array) -> Array:
    for i in range(w.size):
        w[i] = pulse_peak(int(pulse[i]), w[i], z[i])
    return w
