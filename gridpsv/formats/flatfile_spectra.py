"""The spectra in a flatfile, from columns such as psa_0.2, SA(0.2), PEER's T0.200S or ESM's rotD50_T0_200."""

import re
from collections import defaultdict

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located
from ..gmm.quantities import PSEUDO, QUANTITIES, conversion, short_units
from . import headings, units
from .files import Files
from .table import Table

_PERIOD = r"(\d*[.,]\d+|\d+(?:[_p]\d+)?)"
_SPECTRUM = re.compile(
    rf"(psa|psv|sd|sv|sa)([_ (]*)(?:t ?=? ?)?{_PERIOD}[ _]?(s|sec|hz)?\)?(?![a-z\d.])(.*)", re.IGNORECASE
)
_PEER = re.compile(r"t(\d*\.?\d+)s(?![a-z\d])(.*)", re.IGNORECASE)
_ESM = re.compile(r"(rotd50|[uvw])_(?:t(\d+[_.]\d+)|pga)(?![a-z\d])(.*)", re.IGNORECASE)
_SHAKEMAP = {"03": 0.3, "06": 0.6, "10": 1.0, "30": 3.0}
_UNIT_COLUMNS = [
    f"{start}{word}"
    for start in ("psa_", "sa_", "psv_", "sd_", "sv_", "spectral_", "spectrum_", "im_", "acceleration_", "acc_", "")
    for word in ("units", "unit")
]
_STRONG, _STRONGEST = 5.0, 30.0  # g: few 5%-damped ordinates on record exceed the first, and none the second

Columns = dict[float, tuple[int, str]]  # by period: the column, and the unit that its heading states


def _stated(rest: str, kind: str) -> str | None:
    """The unit in what follows a period; None if that is something else, as in psa_0.2_sigma."""
    name, inside = headings.bracketed(rest)
    name = name.strip("_ ,")
    return inside if not name else name if units.is_unit(name) and units.size(name, _unit(kind)) else None


def _unit(kind: str) -> str:
    return short_units(QUANTITIES[kind].units) if kind in QUANTITIES else "g"


def _columns(table: Table) -> dict[str, Columns]:
    """By kind: a quantity, or one of ESM's components."""
    found: dict[str, Columns] = defaultdict(dict)
    matches = [_SPECTRUM.fullmatch(heading) for heading in table.header]
    shakemap = _is_shakemap(
        table, [match for match in matches if match and _stated(match[5], match[1].lower()) is not None]
    )
    for k, (heading, match) in enumerate(zip(table.header, matches)):
        if match:
            kind, rest = match[1].lower(), match[5]
            period = _SHAKEMAP[match[3]] if shakemap else float(re.sub("[,_pP]", ".", match[3]))
            period = 1 / max(period, 1e-9) if (match[4] or "").lower() == "hz" else period
        elif match := _PEER.fullmatch(heading):
            kind, period, rest = "psa", float(match[1]), match[2]
        elif match := _ESM.fullmatch(heading):
            kind, period, rest = match[1].lower(), float((match[2] or "0").replace("_", ".")), match[3]
        else:
            continue
        if (stated := _stated(rest, kind)) is not None and found[kind].setdefault(period, (k, stated))[0] != k:
            raise InputError(f"{table.name}: two columns give the spectrum at {period:g} s")
    return found


def _is_shakemap(table: Table, matches: list[re.Match[str]]) -> bool:
    """ShakeMap's psa03, psa10 and psa30 are in tenths of a second. Other periods without a point are refused."""
    periods = {match[3] for match in matches}
    padded = {period for period in periods if re.fullmatch(r"0\d+", period)}
    if padded and periods <= set(_SHAKEMAP):
        return True
    if padded or (matches and periods <= {"10", "30"} and not any(match[2] or match[4] for match in matches)):
        names = ", ".join(match[0] for match in matches[:4])
        raise InputError(f"{table.name}: the periods in {names} are ambiguous; write them with a point, as in psa_1.0")
    return False


def has_spectra(table: Table) -> bool:
    return bool(_columns(table)) or table.find("pga", unit="g") is not None


def _factors(table: Table, unit: str, unstated: str) -> Array:
    """For each record, what turns spectra whose headings name no unit into `unit`: from a column, or a comment."""
    said = re.search(r"\bunits?\s*[:=]\s*(\S+)", "\n".join(map(" ".join, table.preamble)), re.IGNORECASE)
    usual = said[1] if said and units.size(said[1], unit) else unstated
    if (column := table.find(*_UNIT_COLUMNS)) is None:
        return np.full(len(table), units.factor(usual, unit))
    texts, factors = table.texts(column), dict[str, float]()
    for row, text in enumerate(texts):
        if text not in factors:
            with located(table.where(row, column)):
                factors[text] = units.factor(units.plain(text) or usual, unit)
    return np.array([factors[text] for text in texts])


def _read(table: Table, columns: Columns, periods: Array, unit: str, unstated: str) -> Array:
    """[record, period]; NaN where there is no positive value. ESM keeps the sign of a peak."""
    values, by_row = np.full((len(table), periods.size), np.nan), _factors(table, unit, unstated)
    for j, period in enumerate(periods):
        if period in columns:
            k, in_heading = columns[period]
            stated, signed = units.plain(in_heading) or table.units.get(k), unstated != unit and period == 0
            own = table.numbers(k, unit, stated or unit, signed=signed)
            own = own if stated else own * by_row
            values[:, j] = np.abs(own) if signed else own
    return np.where(values > 0, values, np.nan)


def read_spectra(files: Files, table: Table, quantity: str, vertical: bool, notes: list[str]) -> tuple[Array, Array]:
    """The periods, and values[record, period] in a quantity. `vertical` picks among ESM's components."""
    found = _columns(table)
    usable = [kind for kind in ((quantity, *PSEUDO, "sa") if quantity in PSEUDO else (quantity,)) if kind in found]
    parts = ["w"] if vertical else ["rotd50"] if "rotd50" in found else ["u", "v"]
    if usable:
        kind, parts, unstated = usable[0], usable[:1], _unit(usable[0])
        if quantity == "psa" and kind in ("psa", "sa") and (pga := table.find("pga", unit="g")) is not None:
            found[kind].setdefault(0.0, (pga, headings.stated_unit(table.header[pga], "g")))
    elif set(parts) <= set(found) and quantity != "sv":
        kind, unstated = "sa", "cm/s2"
        notes.append(f"spectra: {' and '.join(parts)}{', as their geometric mean' * (len(parts) > 1)}, in cm/s2")
    else:
        example = "psa" if quantity in PSEUDO else quantity
        raise InputError(f"{table.name} has no spectrum: it needs columns named like {example}_0.2, for 0.2 s")
    periods = np.array(sorted(period for period in found[parts[0]] if period > 0 or quantity == "psa"))
    each = [_read(table, found[part], periods, _unit(kind), unstated) for part in parts]
    values = each[0] if len(each) == 1 else np.sqrt(each[0] * each[1])
    files.warnings += _judge(
        table, kind, values * conversion({"sa": "psa", "sv": "psv"}.get(kind, kind), "psa", periods)
    )
    return periods, values * conversion("psa" if kind == "sa" != quantity else kind, quantity, periods)


def _judge(table: Table, kind: str, in_g: Array) -> list[str]:
    """Refuse spectra that cannot be in their unit, and warn of single values that cannot be right."""
    in_g = in_g[~np.isnan(in_g)]
    if in_g.size and np.quantile(in_g, 0.75) > _STRONG:
        raise InputError(
            f"{table.name}: its spectra would reach {in_g.max():.3g} g, so they cannot be in {_unit(kind)}. "
            "Give their unit in the headings, as in 'psa_0.2 (cm/s2)' or 'psa_0.2 (%g)'"
        )
    count = np.count_nonzero(in_g > _STRONGEST)
    return [f"{table.name}: {count:,} of its values would exceed {_STRONGEST:g} g. Is their unit right?"] * bool(count)
