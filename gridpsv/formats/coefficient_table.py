"""Reads and writes a user's table of coefficients: lines of `# key: value`, then a row for each damping and period."""

import re
from dataclasses import replace

import numpy as np

from ..errors import InputError, located, suggest
from ..gmm.inputs import COMPONENTS, DAMPING, PERIOD, BadValue
from ..gmm.usc.audit import audit
from ..gmm.usc.coefficients import RANGED, UNITS, Coefficients, from_rows
from ..gmm.usc.forms import RESIDUAL_COLUMNS, Form, find_form
from . import units
from .delimited import from_text
from .files import Files, Name
from .headings import key, resembles
from .sheet import Needed
from .table import Table
from .tables import read_table

_PERIOD, _DAMPING = ("period", "T"), ("damping", "zeta", "z")
_ALIASES = {"alpha": ("alpha", "α"), "beta": ("beta", "β")}
_NEEDED = [Needed(_PERIOD, "s"), Needed(_ALIASES["alpha"])]
_CHECKS = ("m_min", "m_max")
_PASSED_OVER = ("ks", "chi2", "records", "events", "tau", "phi", "")
_TEXTS = ("citation", "magnitude_scale", "component_definition")
_KEYS = ("form", "quantity", "units", "components", *_TEXTS, *(f"{name}_range" for name in RANGED))
_BLANK_PERIODS = (0.04, 0.065, 0.11, 0.19, 0.34, 0.5, 0.9, 1.6, 2.8, 4.4, 7.5, 14)


def read_coefficients(files: Files, name: Name) -> Coefficients:
    table = _interpret(read_table(files, name, _NEEDED), files)
    with located(name):
        files.warnings += [f"{name}: {text}" for text in audit(table)]
    return replace(table, text=as_text(table))


def from_own_text(text: str, name: str) -> Coefficients:
    """The inverse of `as_text`."""
    return _interpret(from_text(Files(), text, name, _NEEDED), Files())


def _heading(table: Table, files: Files) -> dict[str, str]:
    """The keys above the header, whether written `# form: x`, `form = x`, or in two cells."""
    known = {key(name): name for name in _KEYS}
    found: dict[str, str] = {}
    for cells in table.preamble:
        line = " ".join(cells[:1]) + "".join(f",{cell}" for cell in cells[1:] if cell)
        match = re.fullmatch(r"[#\s]*([A-Za-z_ ]+?)\s*[:=,;\t][\s,;]*(.*?)[\s,;]*", line, re.DOTALL)
        if match and key(match[1]) in known and match[2]:
            name, value = known[key(match[1])], match[2].strip("\"'")
            if found.setdefault(name, value) != value:
                raise InputError(f"{name} is given twice")
        elif match and match[2] and len(match[1].split()) <= 2:
            for name in (name for name in _KEYS if resembles(match[1], name)):
                files.warnings.append(f"{table.name}: the line {line.strip()!r} is not used. Is it meant for {name}?")
                break
    for name, example in (("form", "mag-depth"), ("units", "cm/s")):
        if name not in found:
            raise InputError(f"it must name its {name} above the header, as in '# {name}: {example}'")
    return found


def _about(heading: dict[str, str], form: Form) -> dict[str, object]:
    quantity = heading.get("quantity", "psv").lower()
    if quantity not in UNITS:
        raise InputError(f"quantity {quantity!r} is not supported. {suggest(quantity, UNITS)}")
    sizes = {unit: units.size(heading["units"], unit) or 0 for unit in UNITS[quantity] if units.plain(heading["units"])}
    unit = next((unit for unit, size in sizes.items() if abs(size - 1) < 1e-9), None)
    if unit is None:
        raise InputError(f"the units {heading['units']!r} do not fit {quantity}; allowed: {', '.join(UNITS[quantity])}")
    components = tuple(re.split(r"[\s,;]+", heading["components"].lower())) if "components" in heading else COMPONENTS
    if not set(components) <= set(COMPONENTS):
        raise InputError(f"components must be among {', '.join(COMPONENTS)}")
    ranges = {}
    for name in RANGED:
        if text := heading.get(f"{name}_range"):
            ends = [float(end.replace(",", ".")) for end in re.findall(r"\d+(?:[.,]\d+)?", text)]
            if len(ends) != 2:
                raise InputError(f"{name}_range must be two numbers, as in '4 to 7.5'")
            ranges[name] = ends[0], ends[1]
    texts = {name: heading.get(name, "") for name in _TEXTS}
    texts["citation"] = texts["citation"] or f"a user's table, in the form of {form.source}"
    return {"quantity": quantity, "units": unit, "components": components, "ranges": ranges, **texts}


def _interpret(table: Table, files: Files) -> Coefficients:
    with located(table.name):
        heading = _heading(table, files)
        form = find_form(heading["form"])
        about = _about(heading, form)
    places = {"period": table.require(*_PERIOD, unit="s"), "damping": table.require(*_DAMPING, unit="1")}
    places |= {name: table.require(*_ALIASES.get(name, (name,))) for name in (*form.columns, *RESIDUAL_COLUMNS)}
    places |= {name: column for name in _CHECKS if (column := table.find(name)) is not None}
    for k, name in enumerate(table.header):
        if k not in places.values() and key(name) not in _PASSED_OVER and table.is_numeric(k):
            raise InputError(f"{table.name}: the form {form.name} has no column {name!r}; it is {form.equation}")
    unit = {"period": "s", "damping": "1"}
    rows = {
        name: table.numbers(k, unit.get(name, ""), complete=name not in _CHECKS, signed=True)
        for name, k in places.items()
    }
    table.read |= {k for k, name in enumerate(table.header) if key(name) in _PASSED_OVER}
    table.report(files, {})
    for spec in (PERIOD, DAMPING):
        try:
            spec.encode(rows[spec.name])
        except BadValue as error:
            raise InputError(f"{table.where(error.index)}: {error}") from None
    with located(table.name):
        return from_rows(table.name, form, rows, **about)


def _lines(form: Form, keys: dict[str, str], header: list[str], rows: list[list[str]]) -> str:
    lines = [f"# {form.source} gives log10 of the spectrum as {form.equation}".replace(",", "")]
    lines += [f"# {name}: {' '.join(value.split())}".rstrip() for name, value in {"form": form.name, **keys}.items()]
    return "\n".join(lines + [",".join(row) for row in (header, *rows)]) + "\n"


def as_text(table: Coefficients) -> str:
    keys = {"quantity": table.quantity, "units": table.units, "components": " ".join(table.components)}
    keys |= {name: getattr(table, name) for name in _TEXTS}
    keys |= {f"{name}_range": f"{low:.4f} to {high:.4f}" for name, (low, high) in table.ranges.items()}
    names = [name for name, values in table.columns.items() if np.isfinite(values).all()]
    rows = [
        [f"{value:.12g}" for value in (damping, period, *(table.columns[name][z, t] for name in names))]
        for z, damping in enumerate(table.dampings)
        for t, period in enumerate(table.periods)
    ]
    return _lines(table.form, keys, ["damping", "period", *names], rows)


def blank(form: Form) -> str:
    """A table to fill in. Its units are left empty too, so that they are never assumed."""
    header = ["damping", "period", *form.columns, *RESIDUAL_COLUMNS]
    rows = [["0.05", f"{period:g}", *[""] * (len(header) - 2)] for period in _BLANK_PERIODS]
    advice = (
        "# Fill every cell and the units. Add or remove rows as needed; each damping needs the same periods (s).\n"
        "# The quantity is psv or sv (units cm/s or in/s or m/s) or sa (units g or cm/s2 or in/s2 or m/s2).\n"
    )
    return advice + _lines(form, {"quantity": "psv", "units": "", **dict.fromkeys(_TEXTS, "")}, header, rows)
