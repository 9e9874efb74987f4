"""What is asked of a map, and which of its values can be believed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, suggest
from ...gmm.inputs import BadValue, Input
from ...settings import Section
from .. import columns, crs, headings, numbers, units
from ..files import Files, Name

_CODES = (255, 999, 9999, 32767, 65535, 99999, 999999)  # mean "no value", where they are out of range
_FAR_TOO_LARGE = 1.5  # times the top of an input's range


@dataclass(frozen=True)
class Request:
    files: Files
    name: Name
    keys: Section  # those beside the map's name
    spec: Input

    @property
    def nearest(self) -> bool:
        """Classes are never blended."""
        methods = ("nearest",) if self.spec.whole else ("linear", "nearest")
        return bool(self.keys.text("method", methods[0], methods) == "nearest")

    def choose(self, names: list[str], kind: str | None = "variable") -> int:
        """Which of a file's variables, bands or columns is the map. The others are reported as unused, by `kind`."""
        variable = self.keys.text("variable", self.keys.text("column", None))
        found = headings.matching(
            names, [variable] if variable else columns.names(self.spec.name), self.spec.wanted_unit
        )
        found = [names.index(variable)] if variable in names else found or [0] * (variable is None and len(names) == 1)
        if len(found) != 1:
            problem = (
                f"it has no variable {variable!r}." if variable else 'say which variable to use, with variable = "...".'
            )
            raise InputError(f"{problem} {suggest(variable or self.spec.name, names)}")
        if kind:
            self.files.set_aside(self.name, kind, names, [names[found[0]]])
        return found[0]

    def factor(self, stated: str, variable: str = "") -> float:
        """To the input's unit, from the job's, or the one that the file states, or the one in the variable's name."""
        wanted = self.spec.wanted_unit
        return units.factor(self.keys.text("units", "") or stated or headings.stated_unit(variable, wanted), wanted)

    def crs(self, own: Any) -> Any:
        system = crs.chosen(own, self.keys, self.name, self.files) if "crs" in self.keys else own
        self.files.warnings += [f"{self.name}: {doubt}" for doubt in [crs.doubt(system)] if doubt]
        return system

    def believed(self, raw: Any, factor: float) -> Array:
        """Values in the input's unit, with NaN for any that it cannot have, such as a Vs30 of 0 at sea."""
        values = self._converted(raw, factor)
        return np.where(self.spec.refused(values), np.nan, values)

    def _converted(self, raw: Any, factor: float) -> Array:
        raw = numbers.without_codes(np.ma.filled(np.ma.asarray(raw).astype(float), np.nan))
        return np.where(raw < 1e30, raw * factor, np.nan)

    def judge(self, raw: Any, factor: float) -> None:
        """Refuse a map that is in another unit, wherever the sites lie; and warn of values that are passed over."""
        values, spec = self._converted(raw, factor), self.spec
        values = values[~np.isnan(values)]
        bad = values[spec.refused(values)]
        if not bad.size:
            return
        wrong = bad[(bad != 0) & ~np.isin((bad / factor).round(6), _CODES)]
        mostly = wrong.size > values.size - bad.size and (wrong > 0).any()
        if (
            mostly
            or (wrong > _FAR_TOO_LARGE * spec.high).any()
            or (wrong < -0.05 * spec.high).sum() > 0.01 * values.size
        ):
            try:
                spec.encode(wrong[np.argmax(np.abs(wrong))])
            except BadValue as error:
                advice = 'If the map is in another unit, name it beside the file, as in units = "m".'
                raise InputError(f"{wrong.size:,} of its values cannot be right: {error} {advice}") from None
        self.files.warnings.append(
            f"{self.name}: {bad.size:,} values outside {spec.allowed}, such as {bad[0]:g}, are taken as missing"
        )
