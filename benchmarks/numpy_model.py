"""trifunac-lee-1985-magnitude in broadcast NumPy: the baseline for the kernels.

It is written to be fast. Every term is computed on its own axes, each range of periods gets only the work that it
needs, the work is cut into pieces that stay in cache, and pulse peaks come from a table that is built outside the
timing. `real` is the type of its arithmetic: float64, as in the kernels, or float32.
"""

import numpy as np
from numpy.typing import NDArray

import gridpsv
from gridpsv.gmm import package_data

Array = NDArray[np.floating]
LN10 = float(np.log(10))
_LN_W = np.linspace(-8, 6, 140_001)


class NumpyModel:
    """Horizontal PSV at 5% damping, with the default options."""

    def __init__(self, real: type, probability: float = 0.5) -> None:
        self.real = real
        table = package_data.columns("trifunac_lee_1985_magnitude")
        self.rows = {z: {name: values[table["damping"] == z] for name, values in table.items()} for z in (0.0, 0.05)}
        self.periods = self.rows[0.0]["period"]
        self.probability = probability
        self.peaks = {
            pulse: gridpsv.pulse_peak(pulse, np.exp(_LN_W), 0.05).astype(self.real) for pulse in ("near", "far")
        }

    def _at(self, name: str, period: Array, damping: float = 0.05) -> Array:
        return np.interp(np.log(period), np.log(self.periods), self.rows[damping][name])

    def _peak(self, pulse: str, ln_w: Array) -> Array:
        x = (ln_w - _LN_W[0]) * (1 / (_LN_W[1] - _LN_W[0]))
        cell = x.astype(np.intp)
        low = self.peaks[pulse].take(cell)
        return low + (self.peaks[pulse].take(cell + 1) - low) * (x - cell).astype(self.real)

    def _residual(self, period: Array) -> Array:
        w = np.log(-np.log1p(-(self.probability ** (1 / self._at("n", period)))))
        return (w - self._at("beta", period)) / self._at("alpha", period)

    def _regression(self, scenario: tuple[Array, ...], period: Array, damping: float, residual: bool) -> Array:
        m, r, depth, h = scenario
        b1, b2, b5, b6 = (self._at(name, period, damping) for name in ("b1", "b2", "b5", "b6"))
        x = np.log10(period)
        a0 = np.where(period < 1.8, -0.767093 + 0.271556 * x - 0.52564 * x * x, -0.732025).astype(self.real)
        constant = (b5 + np.log10(2.54) + (self._residual(period) if residual else 0)).astype(self.real)
        low, high = (-b1 / (2 * b6)).astype(self.real), (-(1 + b1) / (2 * b6)).astype(self.real)
        size = 0.2 + 8.51 * np.maximum(m - 3, 0)
        radius2 = (0.5 * np.minimum(period.astype(self.real), size)) ** 2
        gap = size * size - radius2
        q = (-200 / LN10) * a0 * gap / (size * size)
        reach = np.minimum(r, 0.5 * (q + np.sqrt(np.maximum(q * q - 4 * depth * depth, 0))))
        clipped = np.minimum(np.maximum(m, low), high)
        source = (
            np.minimum(m, high)
            + clipped * (b1.astype(self.real) + b6.astype(self.real) * clipped)
            + a0 * np.log10(size)
        )
        source = LN10 * (source + constant + b2.astype(self.real) * h)
        out = reach * reach
        out += depth * depth + radius2
        np.divide(gap, out, out=out)
        np.log(np.log1p(out, out=out), out=out)
        out *= -0.5 * a0
        reach -= r
        reach *= LN10 / 200
        out += reach
        out += source
        return np.exp(out, out=out)

    def _short(self, scenario: tuple[Array, ...], period: Array) -> Array:
        power = self._regression(scenario, self.periods, 0.0, False) ** 2
        steps = -np.diff(2 * np.pi / self.periods)
        energy = (power @ (0.5 * (np.append(steps, 0) + np.insert(steps, 0, 0))).astype(self.real))[..., None]
        edge = power[..., :1] * (2 * np.pi / 0.04)
        decay = 2 * np.pi / (1.23 - 0.00405 * np.minimum(np.hypot(scenario[1], scenario[2]), 100)) - 1
        ratio = (period / 0.04).astype(self.real)
        g = np.exp(decay * np.log(ratio))
        base, slope = energy + edge / decay, edge * (np.pi / 0.2 - 1 / decay)
        anchor = self._regression(scenario, self.periods[:1], 0.05, True) / np.sqrt(base + slope)
        return anchor * ratio * np.sqrt(base + slope * g)

    def _long(self, scenario: tuple[Array, ...], cutoff: Array, period: Array) -> Array:
        m, r, depth, _ = scenario
        length = 0.01 * 10 ** (0.5 * m)
        width = np.minimum(np.sqrt(length), length)
        extent = np.minimum(length, 30)
        u = np.exp(-0.75 * np.sqrt(r * r + np.maximum(depth - extent, 0) ** 2) / extent)
        anchor = self._regression(scenario, cutoff, 0.05, True) * cutoff.astype(self.real)
        out = self.real(0)
        for pulse, scale, share in (("near", length / 2.2 + width / 6, u), ("far", width / 14.04, 1 - u)):
            ln_scale = np.log(2 * np.pi * scale.astype(float))
            weight = anchor * share / self._peak(pulse, ln_scale - np.log(cutoff))
            out = out + weight * (self._peak(pulse, ln_scale - np.log(period)) / period.astype(self.real))
        return np.asarray(out)

    def _piece(self, scenario: tuple[Array, ...], period: Array, out: Array) -> None:
        cutoff = np.exp(np.interp(scenario[0], [4, 5, 6, 7, 8], np.log([0.9, 1.6, 2.8, 4.4, 7.5])))
        first = np.searchsorted(period, 0.04)
        some_long, all_long = np.searchsorted(period, [cutoff.min(), cutoff.max()], "right")
        out[..., :first] = self._short(scenario, period[:first])
        out[..., first:all_long] = self._regression(scenario, period[first:all_long], 0.05, True)
        long = self._long(scenario, cutoff, period[some_long:])
        np.copyto(out[..., some_long:], long, where=period[some_long:] > cutoff)

    def psv(self, magnitude: Array, distance: Array, depth: Array, sediments: Array, period: Array) -> Array:
        """The first four broadcast against each other; `period` is sorted, and becomes the last axis."""
        inputs = [np.asarray(values, self.real)[..., None] for values in (magnitude, distance, depth, sediments)]
        out = np.empty((*np.broadcast_shapes(*(values.shape for values in inputs))[:-1], period.size), np.float32)
        step = max(400_000 * len(out) // out.size, 1)
        for start in range(0, len(out), step):
            where = slice(start, start + step)
            scenario = tuple(values[where] if len(values) == len(out) else values for values in inputs)
            self._piece(scenario, period, out[where])
        return out
