"""The public functions that take recordings, with every parameter named. `api` does their work."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from ..formats.files import Name
from . import recordings
from .keywords import handled_by
from .signatures import ModelName, Values


@handled_by(recordings.compare)
def compare(
    model: ModelName,
    data: Name | pd.DataFrame,
    *,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    exclude: Mapping[str, Any] | None = None,
    units: str | None = None,
    channel: int | str | None = None,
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
    **options: Any,
) -> xr.Dataset:
    """Set a model against a flatfile of recorded spectra, or against one accelerogram.

    A flatfile gives the count, bias, scatter and coverage of the 10-90% band, by period, magnitude and distance. An
    input is then a constant for the records that lack a value. An accelerogram gives its spectrum `recorded` and the
    band `predicted`. The inputs are then its scenario, and `period` is optional.

    Args:
        model: a name from `gridpsv models`, "openquake:<name>", the path of a table, or a function.
        data: a flatfile or an accelerogram.
        columns: the column, or columns in turn, of an input (or of "event" or "fmin") where the usual names miss it.
        where: keep only the rows that have these values in these columns.
        exclude: drop such rows.
        units: an accelerogram's, if its file does not name them.
        channel: one of several in that file, by its name or its number from 1.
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
        options: the model's options, such as region="japan", and any other input that it declares.
    """


@handled_by(recordings.fit)
def fit(
    form: str,
    flatfile: Name | pd.DataFrame,
    *,
    output: Name | None = None,
    quantity: str = "psv",
    smoothing: float = 0.2,
    method: str = "one-stage",
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    exclude: Mapping[str, Any] | None = None,
    magnitude: Values | None = None,
    distance: Values | None = None,
    focal_depth: Values | None = None,
    intensity: Values | None = None,
    component: Values | None = None,
    sediment_depth: Values | None = None,
    geology: Values | None = None,
    soil: Values | None = None,
    rock_path: Values | None = None,
    **constants: Any,
) -> xr.Dataset:
    """Fit a USC form to a flatfile. Returns the coefficients and the statistics, over damping and period.

    An input, such as `focal_depth`, is a constant for the records that lack a value.

    Args:
        form: one of those that `gridpsv models` lists.
        flatfile: the recorded spectra.
        output: where to write the table, which can then be a `model`.
        quantity: "psv", "sv" or "sa".
        smoothing: its width along period, in decades; 0 for none.
        method: "one-stage", or "two-stage", which also gives the scatter between and within events, tau and phi.
        columns: the column, or columns in turn, of an input (or of "event" or "fmin") where the usual names miss it.
        where: keep only the rows that have these values in these columns.
        exclude: drop such rows.
        magnitude: on the model's own scale.
        distance: in km, in the model's own measure, such as epicentral or Joyner-Boore.
        focal_depth: in km.
        intensity: Modified Mercalli, as a number or a Roman numeral.
        component: "horizontal", the default, or "vertical".
        sediment_depth: the depth to geologic basement, in km.
        geology: 0 for sediments, 1 for intermediate sites, 2 for basement.
        soil: 0 for rock, 1 for stiff soil, 2 for deep soil.
        rock_path: the share of the path that runs through rock.
        constants: any other input of the form.
    """
