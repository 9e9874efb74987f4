"""The forms of the USC equations: which column of a table multiplies what."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._numerics.compile import Array
from ...errors import InputError, suggest
from ..base import Values

# Laws of attenuation: Richter's table, A0(T) log Δ, and a tabulated A0 times log(Δ/L).
RICHTER, DELTA, DELTA_OVER_LENGTH = 0, 1, 2

# Terms that are linear in a coefficient, with the inputs that each needs.
TERMS: dict[str, tuple[tuple[str, ...], Callable[[Values], Array]]] = {
    "I": (("intensity",), lambda x: x["intensity"]),
    "h": (("sediment_depth",), lambda x: x["sediment_depth"]),
    "s": (("geology",), lambda x: x["geology"]),
    "v": (("component",), lambda x: x["component"]),
    "h v": (("sediment_depth", "component"), lambda x: x["sediment_depth"] * x["component"]),
    "S1": (("geology",), lambda x: 1.0 * (x["geology"] == 1)),
    "S2": (("geology",), lambda x: 1.0 * (x["geology"] == 2)),
    "S1 v": (("geology", "component"), lambda x: (x["geology"] == 1) * x["component"]),
    "S2 v": (("geology", "component"), lambda x: (x["geology"] == 2) * x["component"]),
    "SL1": (("soil",), lambda x: 1.0 * (x["soil"] == 1)),
    "SL2": (("soil",), lambda x: 1.0 * (x["soil"] == 2)),
}
# The other things that a column can multiply. "1" is the constant, and "e(p)" the residual.
ATTENUATION, ROCK_DISTANCE, SOIL_DISTANCE = "log(Δ/L)", "r R", "(1 - r) R"
RESIDUAL_COLUMNS = ("alpha", "beta", "n")


@dataclass(frozen=True)
class Form:
    name: str
    source: str
    columns: dict[str, str]  # a column's name, and what it multiplies
    law: int | None = None  # of attenuation; None for an intensity form
    sign: float = 1.0  # the first-generation magnitude equations subtract every term

    @property
    def terms(self) -> list[str]:
        return [role for role in self.columns.values() if role in TERMS]

    def column(self, role: str) -> str | None:
        return next((name for name, its in self.columns.items() if its == role), None)

    @property
    def inputs(self) -> list[str]:
        """The scenario's and the site's inputs, and the component."""
        names = [] if self.law is None else ["magnitude", "distance"]
        if self.law in (DELTA, DELTA_OVER_LENGTH):
            names.append("focal_depth")
        names += [name for term in self.terms for name in TERMS[term][0]]
        return list(dict.fromkeys(names + (["rock_path"] if self.column(ROCK_DISTANCE) else [])))

    @property
    def equation(self) -> str:
        lead = {None: "", RICHTER: "M + log A0(R)", DELTA: "M + A0(T) log Δ", DELTA_OVER_LENGTH: "M"}[self.law]
        join = " + " if self.sign > 0 else " - "
        parts = [name if role == "1" else f"{name} {role}" for name, role in self.columns.items()]
        return join.join(filter(None, [lead, *parts])) + ("" if self.column("e(p)") else " + e(p)")


def _first_magnitude(site: str) -> dict[str, str]:
    return {"b": "M", "c": "1", "d": site, "e": "v", "f": "M²", "g": "R"}


def _second(site: str) -> dict[str, str]:
    return {"b1": "M", "b2": site, "b3": "v", "b5": "1", "b6": "M²"}


def _third(site: str, soil: bool) -> dict[str, str]:
    columns = {"a0": ATTENUATION, "b1": "M", "b2": site, "b3": "v", "b4": "1", "b5": "M²"}
    return columns | ({"b6_1": "SL1", "b6_2": "SL2"} if soil else {}) | {"b70": ROCK_DISTANCE, "b71": SOIL_DISTANCE}


_WITH_SOIL = {"b5": "1", "b6": "M²", "b7_1": "SL1", "b7_2": "SL2"}

FORMS = {
    form.name: form
    for form in (
        Form("first-generation-magnitude-site", "Lee (2002) Eq. 1", {"a": "e(p)"} | _first_magnitude("s"), RICHTER, -1),
        Form("first-generation-magnitude-depth", "Lee (2002) Eq. 4", _first_magnitude("h"), RICHTER, -1),
        Form("first-generation-intensity-site", "Lee (2002) Eq. 3", dict(zip("abcde", ("e(p)", "I", "1", "s", "v")))),
        Form("first-generation-intensity-depth", "Lee (2002) Eq. 15", {"b": "I", "c": "1", "d": "h", "e": "v"}),
        Form("mag-depth", "Lee (2002) Eq. 7", _second("h"), DELTA),
        Form("mag-site", "Lee (2002) Eq. 7, with s for h", _second("s"), DELTA),
        Form("mmi-depth", "Lee (2002) Eq. 17", {"b1": "I", "b2": "h", "b3": "v", "b4": "1"}),
        Form("mmi-site", "Lee (2002) Eq. 17, with s for h", {"b1": "I", "b2": "s", "b3": "v", "b4": "1"}),
        Form(
            "mag-depth-soil", "Trifunac's Eq. 3.1", {"b1": "M", "b2": "h", "b3": "v", "b4": "h v"} | _WITH_SOIL, DELTA
        ),
        Form(
            "mag-site-soil",
            "Trifunac's Eq. 3.1, with S1 and S2 for h",
            {"b1": "M", "b2_1": "S1", "b2_2": "S2", "b3": "v", "b4_1": "S1 v", "b4_2": "S2 v"} | _WITH_SOIL,
            DELTA,
        ),
        Form("third-generation-i", "Lee (2002) Eq. 21", _third("s", soil=True), DELTA_OVER_LENGTH),
        Form("third-generation-ii", "Lee (2002) Eq. 22", _third("h", soil=True), DELTA_OVER_LENGTH),
        Form("third-generation-iii", "Lee (2002) Eq. 23", _third("s", soil=False), DELTA_OVER_LENGTH),
        Form("third-generation-iv", "Lee (2002) Eq. 24", _third("h", soil=False), DELTA_OVER_LENGTH),
    )
}


def find_form(name: str) -> Form:
    key = name.strip().lower().replace("_", "-").replace(" ", "-")
    if key not in FORMS:
        raise InputError(f"unknown form {name!r}. {suggest(key, FORMS)}")
    return FORMS[key]
