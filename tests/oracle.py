"""The papers' equations once more, plainly and slowly, sharing no code with gridpsv."""

import math

import numpy as np

EARTH = 6371.0


def residual(p, alpha, beta, n):
    return (np.log(-np.log(1 - p ** (1 / n))) - beta) / alpha


def survival(e, alpha, beta, n):
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(n * np.log1p(-np.exp(-np.exp(alpha * e + beta))))


def parabola(m, linear, quadratic):
    low, high = -linear / (2 * quadratic), -(1 + linear) / (2 * quadratic)
    clipped = np.clip(m, low, high)
    return np.minimum(m, high) + linear * clipped + quadratic * clipped**2


def attenuation(m, r, depth, period, a0=None, far=True):
    """Att, and the distance at which its first branch ends. With a0, the third generation's."""
    length = 1.0 if a0 is None else 0.01 * 10 ** (0.5 * m)
    if a0 is None:
        x = math.log10(period)
        a0 = -0.732025 if period >= 1.8 else -0.767093 + 0.271556 * x - 0.52564 * x * x
    s = 0.2 + 8.51 * np.maximum(m - 3, 0)
    s0 = np.minimum(period, s) / 2
    q = -200 * a0 * (1 - s0**2 / s**2) / math.log(10)
    reach = np.minimum(r, (q + np.sqrt(np.maximum(q * q - 4 * depth**2, 0))) / 2) if far else r
    delta = s / np.sqrt(np.log((reach**2 + depth**2 + s**2) / (reach**2 + depth**2 + s0**2)))
    return a0 * np.log10(delta / length) - (r - reach) / 200, reach


def log_spectrum(form, c, x, period, e, richter=None):
    """Any USC form, from its row of coefficients `c`, inputs `x` and residual `e`."""
    m, r, h, s = (x.get(name) for name in ("magnitude", "distance", "sediment_depth", "geology"))
    v, soil, i = 1.0 * (x["component"] == "vertical"), x.get("soil"), x.get("intensity")
    site = h if "depth" in form or form.endswith(("-ii", "-iv")) else s
    if form.startswith("first-generation-magnitude"):
        scaling = parabola(m, -c["b"], -c["f"]) - np.interp(r, *richter)
        return scaling - c.get("a", -1) * e - c["c"] - c["d"] * site - c["e"] * v - c["g"] * r
    if form.startswith("first-generation-intensity"):
        return c.get("a", 1) * e + c["b"] * i + c["c"] + c["d"] * site + c["e"] * v
    if form.startswith("mmi"):
        return c["b1"] * i + c["b2"] * site + c["b3"] * v + c["b4"] + e
    if form.startswith("third"):
        att, reach = attenuation(m, r, x["focal_depth"], period, c["a0"])
        path = (c["b70"] * x["rock_path"] + c["b71"] * (1 - x["rock_path"])) * reach
        soils = c["b6_1"] * (soil == 1) + c["b6_2"] * (soil == 2) if "b6_1" in c else 0
        return parabola(m, c["b1"], c["b5"]) + att + c["b2"] * site + c["b3"] * v + c["b4"] + soils + path + e
    total = parabola(m, c["b1"], c["b6"]) + attenuation(m, r, x["focal_depth"], period)[0] + c["b3"] * v + c["b5"] + e
    if form.endswith("soil"):
        total = total + c["b7_1"] * (soil == 1) + c["b7_2"] * (soil == 2)
    if form == "mag-site-soil":
        return total + (c["b2_1"] + c["b4_1"] * v) * (s == 1) + (c["b2_2"] + c["b4_2"] * v) * (s == 2)
    return total + c["b2"] * site + c.get("b4", 0) * site * v


def great_circle(lon1, lat1, lon2, lat2):
    lon1, lat1, lon2, lat2 = map(np.radians, (lon1, lat1, lon2, lat2))
    half = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH * np.arcsin(np.sqrt(half))


def fault_points(trace, dip, upper, along, down):
    """(x, y, z) of places on a fault whose trace, in km on a flat earth, is where it would meet the ground."""
    trace = np.asarray(trace, float)
    ends = np.append(0, np.cumsum(np.hypot(*np.diff(trace, axis=0).T)))
    east, north = (trace[-1] - trace[0]) / np.hypot(*(trace[-1] - trace[0]))
    z = upper + down * math.sin(math.radians(dip))
    offset = z / math.tan(math.radians(dip))
    x, y = np.interp(along, ends, trace[:, 0]) + offset * north, np.interp(along, ends, trace[:, 1]) - offset * east
    return np.broadcast_arrays(x, y, z)
