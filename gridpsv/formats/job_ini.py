"""Reads the values of an OpenQuake job.ini. They are data: nothing in them is ever run."""

import ast
import configparser
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings import REQUIRED, Section, is_number

_ALIASES = {"individual_curves": "individual_rlzs", "quantile_hazard_curves": "quantiles"}
_ALIASES |= {"mean_hazard_curves": "mean", "max_hazard_curves": "max", "site_model_csv": "site_model_file"}
_ALIASES |= {"region_constraint": "region"}
_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_SCALES = {"logscale": np.geomspace, "linscale": np.linspace}
_MOST_LEVELS = 10_000


class Ini:
    """Sections mean nothing, and an empty value is no value. It keeps track of the keys that have been read."""

    def __init__(self, text: str) -> None:
        parser = configparser.ConfigParser(interpolation=None, default_section="\0")
        try:
            parser.read_string(text, "the job")
        except configparser.Error as error:
            raise InputError(f"not a valid job.ini: {' '.join(str(error).split())[:300]}") from None
        self.values: dict[str, str] = {}
        self.read: set[str] = set()
        if any(section.lower() == "reqv" and parser.items(section) for section in parser.sections()):
            raise InputError("the section [reqv], of equivalent distances, is not supported")
        for key, value in (item for section in parser.sections() for item in parser.items(section)):
            if value.strip() and self.values.setdefault(_ALIASES.get(key, key), value.strip()) != value.strip():
                raise InputError(f"{key} is given twice, with different values")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def text(self, key: str, default: Any = REQUIRED, choices: Collection[str] = ()) -> Any:
        self.read.add(key)
        return Section(self.values, self.values).text(key, default, choices)

    def words(self, key: str) -> list[str]:
        return str(self.text(key, "")).strip("[]").replace(",", " ").split()

    def flag(self, key: str, default: bool = False) -> bool:
        if (word := self.text(key, str(default)).lower()) not in _TRUTH:
            raise InputError(f"{key} = {self.values[key][:60]!r} must be true or false")
        return _TRUTH[word]

    def _parsed(self, key: str, value: Any) -> Section:
        return Section({key: value} if key in self else {}, [key])

    def number(self, key: str, default: Any = REQUIRED, low: float = -np.inf, high: float = np.inf) -> Any:
        return self._parsed(key, _number(self.text(key, ""))).number(key, default, low, high)

    def positive(self, key: str, default: Any = REQUIRED, high: float = np.inf) -> Any:
        return self._parsed(key, _number(self.text(key, ""))).positive(key, default, high)

    def whole(self, key: str, default: Any = REQUIRED, low: float = 0, high: float = np.inf) -> Any:
        if (value := self.number(key, default, low, high)) is not None and value % 1:
            raise InputError(f"{key} = {value:g} must be a whole number")
        return value and int(value)

    def numbers(self, key: str, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
        values = [_number(word) for word in self.words(key)]
        return self._parsed(key, values).numbers(key, low=low, high=high) if values else np.empty(0)

    def places(self, key: str) -> np.ndarray:
        return as_places(self.text(key), key)

    def literal(self, key: str, default: Any = REQUIRED) -> Any:
        """Numbers, text, lists and dicts, as Python writes them; and logscale(first, last, count) or linscale."""
        if key not in self:
            return self.text(key, default)
        try:
            return _value(ast.parse(f"({self.text(key)}\n)", mode="eval").body)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise InputError(
                f"{key} must be numbers, text, lists or a dict of these; is a comma or a quote missing?"
            ) from None

    def by_region(self, key: str, default: Any = REQUIRED) -> dict[str, Any]:
        """One value for all is the "default"."""
        given = self.literal(key, default)
        return given if isinstance(given, dict) else {"default": given}


def as_places(text: str, what: str) -> np.ndarray:
    """[place, (lon, lat, depth)], from "lon lat [depth], ..."."""
    rows = [[_number(word) for word in item.split()] for item in text.split(",") if item.strip()]
    for k, row in enumerate(rows or [[]], 1):
        if len(row) not in (2, 3) or not all(map(is_number, row)):
            raise InputError(f"{what}: place {k} must be a longitude, a latitude and perhaps a depth")
    return np.array([[*row, 0.0][:3] for row in rows])


def _number(text: str) -> Any:
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else text


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Dict):
        keys = [ast.literal_eval(key or node) for key in node.keys]
        for key in (key for key in keys if keys.count(key) > 1):
            raise InputError(f"{key!r} is given twice")
        return dict(zip(keys, map(_value, node.values)))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in _SCALES and not node.keywords:
        first, last, count = map(ast.literal_eval, node.args)
        if not (0 < first < last < 1e30 and isinstance(count, int) and 2 <= count <= _MOST_LEVELS):
            raise InputError(f"a scale needs 0 < first < last, and a whole count from 2 to {_MOST_LEVELS:,}")
        return [float(f"{value:.13g}") for value in _SCALES[node.func.id](first, last, count)]  # type: ignore[attr-defined, operator]
    return ast.literal_eval(node)
