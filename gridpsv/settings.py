"""Typed access to one table of a job, with errors that name the key."""

import ast
import math
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Real
from os import PathLike, fspath
from typing import Any

import numpy as np

from .errors import InputError, UnknownName, located, suggest

MAX_AXIS = 10_000_000
REQUIRED: Any = object()


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class Section:
    def __init__(self, values: Any, known: Collection[str], what: str = "key") -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"expected a table of keys and values, not {values!r}")
        for key in values:
            if key not in known:
                raise UnknownName(f"unknown {what} {key!r}. {suggest(key, known)}", key)
        self.values = {key: value for key, value in values.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        value = self.values.get(key, default)
        if value is REQUIRED:
            raise InputError(f"{key} is missing")
        return value

    def number(self, key: str, default: Any = REQUIRED, low: float = -math.inf, high: float = math.inf) -> Any:
        if key not in self:
            return self.get(key, default)
        return _number(key, self.values[key], low, high)

    def positive(self, key: str, default: Any = REQUIRED, high: float = math.inf) -> Any:
        value = self.number(key, default, 0, high)
        if key in self and value == 0:
            raise InputError(f"{key} = 0 is out of range; it must be above 0")
        return value

    def numbers(self, key: str, default: Any = REQUIRED, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
        """A number or a list of them, as a vector."""
        given = self.get(key, default)
        values = np.asarray(given).tolist() if hasattr(given, "dtype") else given
        values = values if isinstance(values, list | tuple) else [values]
        if not values:
            raise InputError(f"{key} is empty")
        return np.array([_number(key, value, low, high) for value in values])

    def text(self, key: str, default: Any = REQUIRED, choices: Collection[str] = ()) -> Any:
        value = self.get(key, default)
        if key not in self:
            return value
        value = fspath(value) if isinstance(value, PathLike) else value
        if not isinstance(value, str):
            raise InputError(f"{key} = {value!r} must be text, in quotes")
        if choices and value not in choices:
            raise InputError(f"{key} = {value!r} is not supported. {suggest(value, choices)}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            raise InputError(f"{key} = {value!r} must be true or false")
        return value

    def one_of(self, *keys: str) -> str:
        """Which one of some alternative keys is given."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            raise InputError(f"give one of {', '.join(keys)}" + (f", not {' and '.join(given)}" if given else ""))
        return given[0]


def _number(key: str, value: Any, low: float, high: float) -> float:
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if not is_number(value) or not abs(value) < 1e300:
        raise InputError(f"{key} = {value!r} is not a finite number")
    if not low <= value <= high:
        allowed = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
        raise InputError(f"{key} = {value:.10g} is out of range; allowed: {allowed}")
    return float(value)


def steps(start: float, stop: float, step: float, key: str = "step") -> np.ndarray:
    """From start to stop inclusive, each value the decimal that a user would type."""
    count = (stop - start) / step + 1 + 1e-9 if step else -1
    if count < 1:
        raise InputError(f"{key} = {step:g} does not lead from {start:g} to {stop:g}")
    if count > MAX_AXIS + 1:
        raise InputError(f"{key} = {step:g} gives {count:.3g} values; the limit is {MAX_AXIS:,}. Use a larger {key}.")
    decimals = max(-int(Decimal(repr(float(value))).as_tuple().exponent) for value in (start, step))
    return np.round(start + step * np.arange(int(count)), min(max(decimals, 0), 15))


def expand(name: str, given: Any) -> Any:
    """The values of a range, `{start, stop, step}` or `{start, stop, num, spacing}`. Anything else is left as it is."""
    if not isinstance(given, Mapping):
        return given
    with located(name):
        section = Section(given, ("start", "stop", "step", "num", "spacing"))
        start, stop = section.number("start"), section.number("stop")
        logarithmic = section.text("spacing", "linear", ("linear", "log")) == "log"
        if section.one_of("step", "num") == "step":
            if logarithmic:
                raise InputError('spacing = "log" needs num, not step')
            return steps(start, stop, section.number("step"))
        count = section.number("num", low=1 if start == stop else 2, high=MAX_AXIS)
        if count != int(count):
            raise InputError(f"num = {count:g} must be a whole number")
        if logarithmic and min(start, stop) <= 0:
            raise InputError(f'spacing = "log" needs a start and a stop above 0, not {min(start, stop):g}')
        values = (np.geomspace if logarithmic else np.linspace)(start, stop, int(count))
        return np.fromiter((float(f"{value:.13g}") for value in values), float, values.size)


def named_with_options(given: str) -> tuple[str, dict[str, Any]]:
    """From "name(a=1, b='x', c=word)", or a bare name. Nothing is run."""
    name, bracket, rest = given.partition("(")
    try:
        call: Any = ast.parse(f"f({rest}" if bracket else "f()", mode="eval").body
        if call.args or not isinstance(call.func, ast.Name):
            raise ValueError
        words = {"true": True, "false": False}
        return name.strip(), {
            k.arg: words.get(k.value.id, k.value.id) if isinstance(k.value, ast.Name) else ast.literal_eval(k.value)
            for k in call.keywords
        }
    except (SyntaxError, ValueError, AttributeError, RecursionError):
        raise InputError(f"the options ({rest} must be names with plain values, as in (region='japan')") from None
