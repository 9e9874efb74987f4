"""Reads a table of amplification by site class, in OpenQuake's layout."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located, suggest
from ..gmm.inputs import measure_name, period_of
from ..sites.sites import Function
from . import tables
from .files import Files, Name
from .sheet import Needed


def _code(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


@dataclass(frozen=True)
class Amplification:
    name: str
    vs30: float  # of the rock to which it refers
    codes: list[str]
    periods: Array  # rising
    functions: list[Function]  # of each code, with a row for each period

    def classes(self, codes: Array) -> Array:
        """The number of each site's function."""
        words, index = np.unique(np.asarray(codes, str), return_inverse=True)
        for word in (word for word in words.tolist() if _code(word) not in self.codes):
            raise InputError(f"ampcode {word!r} has no function in {self.name}. {suggest(word, self.codes)}")
        return np.array([float(self.codes.index(_code(word))) for word in words.tolist()])[index].reshape(
            np.shape(codes)
        )

    def check_rock(self, vs30: Array | None, tolerance: float, cure: str) -> None:
        """A negative tolerance allows any."""
        if vs30 is not None and 0 <= tolerance < np.abs(vs30 - self.vs30).max() - 1e-9:
            worst = vs30.flat[np.argmax(np.abs(vs30 - self.vs30))]
            raise InputError(
                f"{self.name} amplifies rock of {self.vs30:g} m/s, and a site has vs30 = {worst:g}, so its soil would "
                f"count twice. Set {cure} = {self.vs30:g}, or allow more by vs30_tolerance."
            )

    def at(self, periods: Array, files: Files) -> list[Function]:
        """Between the table's periods, the ln of the median and the sigma are linear in ln T."""
        spectral, rows = self.periods[self.periods > 0], []
        for period in periods.tolist():
            if np.isclose(self.periods, period, 1e-6, 0).any():
                rows.append(1.0 * np.isclose(self.periods, period, 1e-6, 0))
                continue
            if not (spectral.size and spectral[0] < period < spectral[-1]):
                has = ", ".join(map(measure_name, self.periods))
                cure = f"Add {measure_name(period)} to it, or leave that period out."
                raise InputError(f"{self.name} has {has[:300]}, and is never extrapolated. {cure}")
            own = [np.interp(np.log(period), np.log(spectral), unit) for unit in np.eye(spectral.size)]
            rows.append(np.append(np.zeros(self.periods.size - spectral.size), own))
            files.warnings.append(
                f"{self.name} has no {measure_name(period)}, which is interpolated between its periods"
            )
        return [
            Function(levels, np.exp(rows @ np.log(medians)), rows @ sigmas)
            for levels, medians, sigmas in self.functions
        ]


def read_amplification(files: Files, name: Name) -> Amplification:
    stated = re.search(r"(?i)vs30_ref\s*=\s*(\d+\.?\d*)", files.text(name).partition("\n")[0])
    if not stated:
        raise InputError(f'{name} must start with a line that gives its reference rock, such as #,,,"vs30_ref=760"')
    table = tables.read_table(files, name, [Needed(("ampcode",))])
    with located(name):
        if {"from_mag", "from_rrup"} & set(table.header):
            raise InputError("amplification by magnitude and distance, OpenQuake's kernel method, is not supported")
        found = {
            (heading.startswith("sigma_"), period_of(heading.removeprefix("sigma_"))): k
            for k, heading in enumerate(table.header)
        }
        periods = sorted(period for sigma, period in found if not sigma and period is not None and period >= 0)
        if not periods or not len(table) or len(set(table.header)) < len(table.header):
            raise InputError("it needs rows, and one column for each measure, such as PGA or SA(0.2)")
        codes = np.array([_code(code) for code in table.texts(table.require("ampcode"))])
        levels = (
            table.numbers(table.header.index("level"), complete=True)
            if "level" in table.header
            else np.ones(len(table))
        )
        medians, sigmas = (
            np.array(
                [
                    table.numbers(found[own, period], complete=True) if (own, period) in found else 0 * levels
                    for period in periods
                ]
            )
            for own in (False, True)
        )
        if not (
            levels.min() >= 0 and 0 < medians.min() <= medians.max() <= 100 and 0 <= sigmas.min() <= sigmas.max() <= 3
        ):
            raise InputError("levels must be 0 or more, factors above 0 and up to 100, and sigmas from 0 to 3")
        functions = {}
        for code in dict.fromkeys(codes.tolist()):
            rows = np.flatnonzero(codes == code)[np.argsort(levels[codes == code])]
            if (np.diff(levels[rows]) == 0).any():
                raise InputError(f"ampcode {code!r} has two rows for one level")
            functions[code] = Function(levels[rows], medians[:, rows], sigmas[:, rows])
    if unread := [table.header[k] for k in table.unread()]:
        files.warnings.append(f"{name}: these columns are not used: {', '.join(unread)}")
    return Amplification(str(name), float(stated[1]), list(functions), np.array(periods), list(functions.values()))
