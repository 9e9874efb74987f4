"""Any ground-motion model of an installed OpenQuake, called through hazardlib's public interface."""

import functools
import inspect
import json
import re
import threading
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, silenced, suggest
from .base import Values
from .inputs import DISTANCE, INPUTS, MAGNITUDE, PERIOD, Input, measure_name, site_column
from .lognormal import HORIZONTAL, LognormalModel
from .prediction import Motion

PREFIX = "openquake:"
_MEASURES = {"rrup": "rupture", "rjb": "joyner-boore", "rhypo": "hypocentral", "repi": "epicentral"}  # by preference
OUR_NAMES = {
    **{"mag": "magnitude", "rake": "rake", "dip": "dip", "ztor": "top_depth", "width": "width"},
    **{"hypo_depth": "focal_depth", "hypo_lon": "hypocentre_lon", "hypo_lat": "hypocentre_lat"},
    **{"rrup": "rupture_distance", "rjb": "joyner_boore_distance", "rx": "rx", "ry0": "ry0"},
    **{"rhypo": "hypocentral_distance", "repi": "epicentral_distance"},
    **{"clon": "closest_lon", "clat": "closest_lat", "azimuth": "azimuth", "zbot": "bottom_depth"},
    **{"vs30": "vs30", "vs30measured": "vs30_measured", "z1pt0": "z1p0", "z2pt5": "z2p5"},
    **{"geology": "geologic_unit", "region": "site_region"},  # these two names mean something else here
}
_ALWAYS_ZERO = ("rvolc",)  # as in OpenQuake's own calculations
OWN_DEPTH = -999.0  # asks a model for its own basin depth
_GEOLOGY = (
    "CENOZOIC",
    "HOLOCENE",
    "JURASSIC-TRIASSIC",
    "CRETACEOUS",
    "PALEOZOIC",
    "PLEISTOCENE",
    "PRECAMBRIAN",
    "UNKNOWN",
)
_AVERAGED = -1  # in the place of the number of a mixture's part
_ROWS = 40_000  # in one call, at which hazardlib is fastest
_BUILDING = threading.RLock()


@functools.cache
def hazardlib() -> Any:
    try:
        with _BUILDING, silenced("openquake"):
            import openquake.hazardlib.contexts
            import openquake.hazardlib.valid
    except ImportError as error:
        raise InputError(
            f"this model needs OpenQuake: install openquake-engine, or see docs/modern_models.md ({error})"
        ) from None
    return openquake.hazardlib


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(own)}" for key, own in value.items()) + "}"
    return json.dumps(value)


def _build(text: str, folder: str) -> Any:
    library = hazardlib()
    try:
        with _BUILDING, silenced("openquake"):
            gsim = library.valid.gsim(text, folder)
        # A wrapper that averages SA over periods leaves every other measure to the model inside it.
        return gsim.gmpe if hasattr(gsim, "gmpe") and _measures(gsim) == {"AvgSA"} else gsim
    except Exception as error:  # each model raises its own kinds
        raise InputError(_why_not_built(text, error)) from None


def _why_not_built(text: str, error: Exception) -> str:
    library, name = hazardlib(), re.split(r"[\s.\]]", text.strip("[ \n"))[0]
    known = {*library.gsim.get_available_gsims(), *library.gsim.base.gsim_aliases}
    missing = str(error.args[0]) if isinstance(error, KeyError) and error.args else ""
    if name in known and missing == "gmpe":
        return f"{name} needs the model that it wraps, as in gmpe.BooreEtAl2014 = {{}}"
    for unknown in {name} - known or {missing} & set(re.findall(r"\b[A-Z]\w+", text)) - known:
        close = sorted(key for key in known if key.lower().startswith(unknown[:5].lower()))
        return f"OpenQuake has no model {unknown!r}. {suggest(unknown, close)}"
    return f"OpenQuake cannot build {name}: {type(error).__name__}: {error}"


def _has_table(gsim: Any) -> bool:
    """Or wraps a model that has."""
    wrapped = (own for own in vars(gsim).values() if isinstance(own, hazardlib().gsim.base.GMPE))
    return hasattr(gsim, "set_tables") or any(map(_has_table, wrapped))


def _measures(gsim: Any) -> set[str]:
    return {getattr(kind, "__name__", "") for kind in gsim.DEFINED_FOR_INTENSITY_MEASURE_TYPES}


def _mixed(gsim: Any) -> list[float]:
    """The weights of the parts of a mixture: of shifted medians, of scaled sigmas, or of several models."""
    if hasattr(gsim, "weights_signs"):
        return [weight for weight, _ in gsim.weights_signs]
    return list(gsim.mixture_model["weights"] if hasattr(gsim, "mixture_model") else getattr(gsim, "weights", ()))


class OpenQuakeModel(LognormalModel):
    """`text` is a class name, an alias, or the TOML of a logic tree. Options are the class's own arguments."""

    magnitude_scale = "moment (Mw)"
    is_foreign = True

    def __init__(self, text: str, folder: str = "", part: int | None = None, /, **options: Any) -> None:
        self.name, self._folder, self._part = PREFIX + " ".join(text.split()), folder, part
        self.name += "" if part in (None, _AVERAGED) else f", part {part + 1}"
        self.own_options = dict.fromkeys(self.arguments(text), ())
        own = "".join(f"\n{key} = {_toml(value)}" for key, value in options.items() if key in self.own_options)
        self._text = (text if text.lstrip().startswith("[") else f"[{text}]") + own if own else text
        gsim = self.gsim
        component = str(getattr(gsim.DEFINED_FOR_INTENSITY_MEASURE_COMPONENT, "value", ""))
        if "Ratio" in component:
            raise InputError(f"{self.name} gives the ratio of vertical to horizontal motion, which is not a spectrum")
        self.component_definition = (
            "RotD50, the median over all horizontal directions" if "RotD50" in component else component
        )
        self.citation = f"{type(gsim).__name__}, as in OpenQuake's hazardlib"
        kinds = _measures(gsim) | set(getattr(gsim, "params", {}).get("conditional_gmpe", ()))
        self.has_pgv, self._kinds = "PGV" in kinds, kinds
        self.has_tau_and_phi = {"Inter event", "Intra event"} <= set(gsim.DEFINED_FOR_STANDARD_DEVIATION_TYPES)
        super().__init__(**options)
        component_spec = (
            HORIZONTAL.but(default="vertical", choices=("vertical",)) if component == "Vertical" else HORIZONTAL
        )
        self.take([MAGNITUDE.but(high=10.5), DISTANCE, *self._needed(), PERIOD.but(zero_too=True), component_spec])

    @classmethod
    def parts(cls, text: str, folder: str, in_scenario: bool = False) -> list[tuple["OpenQuakeModel", float]]:
        """The model; or, if it is a mixture, each part with its weight.

        In a scenario, AvgGMPE is one lognormal, with the means of its parts' ln medians and variances.
        """
        weights = _mixed(gsim := _build(text, folder))
        if in_scenario and type(gsim).__name__ == "AvgGMPE":
            return [(cls(text, folder, _AVERAGED), 1.0)]
        return [(cls(text, folder, k), weight / sum(weights)) for k, weight in enumerate(weights)] or [
            (cls(text, folder), 1.0)
        ]

    @staticmethod
    def arguments(text: str) -> list[str]:
        """Those of the class that a text names."""
        kind = hazardlib().gsim.get_available_gsims().get(text.strip().split("\n")[0].strip("[] "))
        parameters = [
            p for own in getattr(kind, "__mro__", ())[:-1] for p in inspect.signature(own.__init__).parameters.values()
        ]
        return list(dict.fromkeys(p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)))[
            1:
        ]

    @functools.cached_property
    def gsim(self) -> Any:
        return self._built()

    def _built(self) -> Any:
        gsim = _build(self._text, self._folder)
        return gsim.gsims[self._part] if self._part not in (None, _AVERAGED) and hasattr(gsim, "weights") else gsim

    def __getstate__(self) -> dict[str, Any]:
        """A worker of a cluster builds its own."""
        return {key: value for key, value in self.__dict__.items() if key not in ("gsim", "_makers", "_one_magnitude")}

    def _needed(self) -> list[Input]:
        """Also sets the main distance, and our name for each of the model's fields."""
        gsim = self.gsim
        if self._part is None and _mixed(gsim):
            raise InputError(
                f"{self.name} is a mixture, which one median and sigma do not describe; a job.ini takes it"
            )
        main = next((key for key in _MEASURES if key in gsim.REQUIRES_DISTANCES), "rrup")
        self.distance_measure, specs = _MEASURES[main], []
        self._fields = (
            {"mag": "magnitude"} | {main: "distance"} if main in gsim.REQUIRES_DISTANCES else {"mag": "magnitude"}
        )
        for field in sorted(
            {*gsim.REQUIRES_RUPTURE_PARAMETERS, *gsim.REQUIRES_DISTANCES} - {"mag", main, *_ALWAYS_ZERO}
        ):
            if field not in OUR_NAMES:
                raise InputError(f"{self.name} needs {field}, which gridpsv does not supply")
            self._fields[field] = OUR_NAMES[field]
            specs.append(INPUTS[OUR_NAMES[field]].but(optional=False))
        of_site = set(gsim.REQUIRES_SITES_PARAMETERS)
        if type(gsim).__name__ == "ModifiableGMPE":  # only its maker knows all that its modifications read
            of_site |= set(self._maker((0.0,), np.array([6.0])).REQUIRES_SITES_PARAMETERS)
        for field in sorted(of_site):
            name = self._fields[field] = OUR_NAMES.get(field, field)
            text = np.dtype(hazardlib().site.site_param_dt.get(field, float)).kind == "S"
            specs.append(
                INPUTS[name].but(optional=False, may_be_unknown=INPUTS[name].optional)
                if name in INPUTS
                else site_column(name, text).but(choices=_GEOLOGY * (field == "geology"))
            )
        return specs

    @functools.cached_property
    def _makers(self) -> dict[Any, Any]:
        return {}

    @functools.cached_property
    def _one_magnitude(self) -> dict[Any, bool]:
        return {}

    def _maker(self, periods: tuple[float, ...], magnitudes: Array) -> Any:
        """One that is made for these magnitudes, if the model is a table."""
        tabular = _has_table(self.gsim)
        key = periods, tuple(f"{m:.2f}" for m in np.unique(magnitudes.round(2))) if tabular else ()
        with _BUILDING:
            if key not in self._makers:
                gsim = self._built() if tabular else self.gsim
                self._makers[key] = hazardlib().contexts.simple_cmaker(
                    [gsim], list(map(measure_name, periods)), mags=list(key[1])
                )
        return self._makers[key]

    def _takes_one_magnitude(self, maker: Any, rows: Any) -> bool:
        """OpenQuake calls a model with one at a time, and some rely on that. Tried on a few rows, which are sorted."""
        if _has_table(self.gsim):
            return True
        few = rows[np.unique(np.linspace(0, len(rows) - 1, 4).astype(int))]
        if (key := (id(maker), *few.mag[[0, -1]].round(1).tolist())) not in self._one_magnitude:
            apart = maker.get_mean_stds([few], split_by_mag=True)
            try:
                agree = np.allclose(maker.get_mean_stds([few], split_by_mag=False), apart, 1e-7, 1e-7, equal_nan=True)
            except (ValueError, TypeError, AssertionError):
                agree = False
            self._one_magnitude[key] = not agree
        return True in list(self._one_magnitude.values())

    def _evaluate(self, periods: tuple[float, ...], columns: dict[str, Array]) -> Array:
        """[(mean, sigma, tau, phi), period, row]. The rows are sorted by magnitude, as tables need them."""
        order = np.argsort(columns["mag"], kind="stable")
        out, maker = np.empty((4, len(periods), order.size)), self._maker(periods, columns["mag"])
        for start in range(0, order.size, _ROWS):
            some = order[start : start + _ROWS]
            rows = maker.new_ctx(some.size)
            for field in set(columns) & set(rows.dtype.names):
                rows[field] = columns[field][some]
            with _BUILDING if hasattr(self.gsim, "weights_signs") else nullcontext():  # which keeps its shift on itself
                found = maker.get_mean_stds([rows], split_by_mag=self._takes_one_magnitude(maker, rows))
                if hasattr(self.gsim, "weights_signs"):
                    found[0] += self.gsim.weights_signs[self._part][1] * next(iter(maker.gsims)).adj
            out[:, :, some] = found[:, 0]
        if hasattr(self.gsim, "mixture_model"):
            out[1:] *= self.gsim.mixture_model["factors"][self._part]
        return out

    def _column(self, field: str, values: Array) -> Array:
        if field in ("z1pt0", "z2pt5"):
            return np.where(np.isnan(values), OWN_DEPTH, values * (1000 if field == "z1pt0" else 1))
        return self.inputs[self._fields[field]].decode(values) if self.inputs[self._fields[field]].text else values

    def motion(self, x: Values) -> Motion:
        shape = np.broadcast_shapes(*(x[name].shape for name in self._fields.values()))
        columns = {
            field: np.broadcast_to(self._column(field, x[name]), shape).ravel() for field, name in self._fields.items()
        }
        periods, which = np.unique(x["period"], return_inverse=True)
        for name in map(measure_name, periods.tolist()) if self._kinds else ():
            if name.partition("(")[0] not in self._kinds:
                raise InputError(f"{self.name} does not give {name}; it gives {', '.join(sorted(self._kinds))}")
        try:
            with np.errstate(all="ignore"), silenced("openquake"):
                found = self._evaluate(tuple(periods.tolist()), columns)
        except InputError:
            raise
        except Exception as error:  # each model raises its own kinds
            asked = ", ".join(map(measure_name, periods.tolist()))
            raise InputError(
                f"{self.name} cannot give {asked} for these inputs: {type(error).__name__}: {error}"
            ) from None
        if not (np.isfinite(found[:2]).all() and found[1].min(initial=1) > 0):
            raise InputError(
                f"{self.name} gives a median that is not finite, or a sigma of 0, for some of these inputs"
            )
        mean, sigma, *parts = found[:, which.reshape(x["period"].shape), np.arange(found.shape[2]).reshape(shape)]
        return Motion([mean], sigma, lambda: parts)
