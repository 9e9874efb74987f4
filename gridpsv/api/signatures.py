"""The public functions that compute, with every parameter named. `api` does their work."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, DTypeLike

from ..formats.files import Name
from . import compute
from .keywords import handled_by

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

ModelName = Name | Callable[..., Any]
Values = ArrayLike | Mapping[str, Any]  # a mapping is a range, as in a job; for a site input, also a column or a map


@handled_by(compute.spectra)
def spectra(
    model: ModelName,
    *,
    magnitude: Values | None = None,
    distance: Values | None = None,
    period: Values | None = None,
    damping: Values | None = None,
    component: Values | None = None,
    probability: Values | None = None,
    focal_depth: Values | None = None,
    intensity: Values | None = None,
    mechanism: Values | None = None,
    hanging_wall: Values | None = None,
    rake: Values | None = None,
    dip: Values | None = None,
    top_depth: Values | None = None,
    width: Values | None = None,
    rx: Values | None = None,
    ry0: Values | None = None,
    rupture_distance: Values | None = None,
    joyner_boore_distance: Values | None = None,
    hypocentral_distance: Values | None = None,
    epicentral_distance: Values | None = None,
    vs30: Values | None = None,
    vs30_measured: Values | None = None,
    z1p0: Values | None = None,
    z2p5: Values | None = None,
    sediment_depth: Values | None = None,
    geology: Values | None = None,
    soil: Values | None = None,
    rock_path: Values | None = None,
    quantity: str | None = None,
    dtype: DTypeLike = "float32",
    chunks: Any = None,
    workers: int | None = None,
    **options: Any,
) -> "xr.DataArray":
    """Response spectra that are not exceeded with a given probability.

    Each input is a scalar, a sequence (which becomes a dimension) or a DataArray (which broadcasts by its own
    dimensions). Dimensions come in the order of the keywords. `gridpsv models` lists the inputs of each model.

    Args:
        model: a name from `gridpsv models`, "openquake:<name>", the path of a table, or a function.
        magnitude: on the model's own scale.
        distance: in km, in the model's own measure, such as epicentral or Joyner-Boore.
        period: in s. 0 is PGA, where the model has it.
        damping: a fraction of critical; 0.05 by default.
        component: "horizontal", the default, or "vertical".
        probability: of not being exceeded; 0.5 by default.
        focal_depth: in km.
        intensity: Modified Mercalli, as a number or a Roman numeral.
        mechanism: the style of faulting, such as "strike-slip", "reverse" or "normal".
        hanging_wall: whether the site lies on it.
        rake: in degrees.
        dip: in degrees.
        top_depth: of the rupture, in km.
        width: of the rupture down dip, in km.
        rx: across strike from the top edge, in km, positive down dip.
        ry0: along strike beyond an end, in km.
        rupture_distance: in km, for a model that reads it besides its own.
        joyner_boore_distance: in km, for a model that reads it besides its own.
        hypocentral_distance: in km, for a model that reads it besides its own.
        epicentral_distance: in km, for a model that reads it besides its own.
        vs30: the mean shear-wave velocity of the top 30 m, in m/s.
        vs30_measured: False, the default, if Vs30 is inferred.
        z1p0: the depth to a shear-wave velocity of 1 km/s, in km.
        z2p5: the same for 2.5 km/s.
        sediment_depth: the depth to geologic basement, in km.
        geology: 0 for sediments, 1 for intermediate sites, 2 for basement.
        soil: 0 for rock, 1 for stiff soil, 2 for deep soil.
        rock_path: the share of the path that runs through rock.
        quantity: "psv" (cm/s; the default), "psa" (g) or "sd" (cm). Some models also give "sv", "sa", "pgv", "sigma",
            "tau" or "phi"; `gridpsv models` lists these, and the by-products of the USC model, such as "moment".
        dtype: float32 or float64.
        chunks: return a lazy dask array with these chunks, given as in xarray.
        workers: the number of threads. By default, an active dask Client or else every core.
        options: the model's options, such as region="japan", and any other input that it declares.
    """


@handled_by(compute.exceedance)
def exceedance(
    model: ModelName,
    *,
    level: Values | None = None,
    magnitude: Values | None = None,
    distance: Values | None = None,
    period: Values | None = None,
    damping: Values | None = None,
    component: Values | None = None,
    focal_depth: Values | None = None,
    intensity: Values | None = None,
    mechanism: Values | None = None,
    hanging_wall: Values | None = None,
    rake: Values | None = None,
    dip: Values | None = None,
    top_depth: Values | None = None,
    width: Values | None = None,
    rx: Values | None = None,
    ry0: Values | None = None,
    rupture_distance: Values | None = None,
    joyner_boore_distance: Values | None = None,
    hypocentral_distance: Values | None = None,
    epicentral_distance: Values | None = None,
    vs30: Values | None = None,
    vs30_measured: Values | None = None,
    z1p0: Values | None = None,
    z2p5: Values | None = None,
    sediment_depth: Values | None = None,
    geology: Values | None = None,
    soil: Values | None = None,
    rock_path: Values | None = None,
    dtype: DTypeLike = "float32",
    chunks: Any = None,
    workers: int | None = None,
    **options: Any,
) -> "xr.DataArray":
    """The probability that the spectrum exceeds a level. Inputs become dimensions as they do in `spectra`.

    Args:
        model: a name from `gridpsv models`, "openquake:<name>", the path of a table, or a function.
        level: PSA in g; for a model of SV, SV in cm/s.
        magnitude: on the model's own scale.
        distance: in km, in the model's own measure, such as epicentral or Joyner-Boore.
        period: in s. 0 is PGA, where the model has it.
        damping: a fraction of critical; 0.05 by default.
        component: "horizontal", the default, or "vertical".
        focal_depth: in km.
        intensity: Modified Mercalli, as a number or a Roman numeral.
        mechanism: the style of faulting, such as "strike-slip", "reverse" or "normal".
        hanging_wall: whether the site lies on it.
        rake: in degrees.
        dip: in degrees.
        top_depth: of the rupture, in km.
        width: of the rupture down dip, in km.
        rx: across strike from the top edge, in km, positive down dip.
        ry0: along strike beyond an end, in km.
        rupture_distance: in km, for a model that reads it besides its own.
        joyner_boore_distance: in km, for a model that reads it besides its own.
        hypocentral_distance: in km, for a model that reads it besides its own.
        epicentral_distance: in km, for a model that reads it besides its own.
        vs30: the mean shear-wave velocity of the top 30 m, in m/s.
        vs30_measured: False, the default, if Vs30 is inferred.
        z1p0: the depth to a shear-wave velocity of 1 km/s, in km.
        z2p5: the same for 2.5 km/s.
        sediment_depth: the depth to geologic basement, in km.
        geology: 0 for sediments, 1 for intermediate sites, 2 for basement.
        soil: 0 for rock, 1 for stiff soil, 2 for deep soil.
        rock_path: the share of the path that runs through rock.
        dtype: float32 or float64.
        chunks: return a lazy dask array with these chunks, given as in xarray.
        workers: the number of threads. By default, an active dask Client or else every core.
        options: the model's options, such as region="japan", and any other input that it declares.
    """


@handled_by(compute.hazard)
def hazard(
    model: ModelName | Mapping[Any, Any],
    *,
    sources: "Name | pd.DataFrame | Mapping[str, Any] | Sequence[Any]",
    sites: "Name | pd.DataFrame | Mapping[str, Any]",
    period: Values | None = None,
    damping: Values | None = None,
    component: Values | None = None,
    years: float | None = None,
    poe: Values | None = None,
    return_period: Values | None = None,
    level: Values | None = None,
    truncation: float | None = None,
    max_distance: float | None = None,
    magnitude_step: float | None = None,
    area_spacing: float | None = None,
    rupture_spacing: float | None = None,
    hypocentre: str | None = None,
    method: str | None = None,
    disaggregation: bool | Mapping[str, Any] | None = None,
    quantiles: ArrayLike | None = None,
    realizations: bool | None = None,
    samples: int | None = None,
    seed: int | None = None,
    vs30: Values | None = None,
    vs30_measured: Values | None = None,
    z1p0: Values | None = None,
    z2p5: Values | None = None,
    sediment_depth: Values | None = None,
    geology: Values | None = None,
    soil: Values | None = None,
    rock_path: Values | None = None,
    dtype: DTypeLike = "float32",
    workers: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Poisson hazard curves (`annual_rate`) and uniform hazard spectra (`psa`).

    A site input is a constant, a value for each site, or a column or a map as in a job. It may also stand in `sites`.

    Args:
        model: as for `spectra`; or a mapping of models to weights; or such a mapping for each tectonic region.
        sources: a path, a DataFrame, a mapping like a job's [[sources]], or a list of these.
        sites: a path, a DataFrame, or a mapping like a job's [sites].
        period: in s. 0 is PGA, where the model has it.
        damping: a fraction of critical; 0.05 by default.
        component: "horizontal", the default, or "vertical".
        years: the exposure time; 50 by default.
        poe: probabilities of exceedance in those years; 0.1 and 0.02 by default.
        return_period: in years, in place of poe.
        level: of the stored curves: PSA in g, or SV in cm/s.
        truncation: of the residual, in sigmas; none by default.
        max_distance: to a rupture that counts, in km; 300 by default.
        magnitude_step: the width of a bin; 0.1 by default.
        area_spacing: between an area's points, in km; 5 by default.
        rupture_spacing: between a fault's ruptures, in km; 1 by default.
        hypocentre: "spread", "centre" or "closest", for models of epicentral distance.
        method: "fast", the default, or "direct".
        disaggregation: True for mean magnitudes and distances, or {"sites": [...]} for shares as well.
        quantiles: over the paths of the logic tree.
        realizations: keep the hazard of each path.
        samples: the number of paths to draw; by default all count.
        seed: of that draw.
        vs30: the mean shear-wave velocity of the top 30 m, in m/s.
        vs30_measured: False, the default, if Vs30 is inferred.
        z1p0: the depth to a shear-wave velocity of 1 km/s, in km.
        z2p5: the same for 2.5 km/s.
        sediment_depth: the depth to geologic basement, in km.
        geology: 0 for sediments, 1 for intermediate sites, 2 for basement.
        soil: 0 for rock, 1 for stiff soil, 2 for deep soil.
        rock_path: the share of the path that runs through rock.
        dtype: float32 or float64.
        workers: the number of threads. By default, an active dask Client or else every core.
        options: the models' options, such as region="japan", and any other input that they declare.
    """
