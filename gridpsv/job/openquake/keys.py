"""What becomes of the keys of a job.ini that nothing reads."""

import difflib
import re

from ...errors import Refusals
from ...formats.files import Files
from ...formats.job_ini import Ini
from .site_model import REFERENCE_KEYS

# These would change the answer.
REFUSED = (
    *(
        "reqv",
        "reqv_file",
        "reqv_hdf5",
        "site_labels",
        "tile_spec",
        "delta_rates_file",
        "exposure_file",
        "hazard_calculation_id",
    ),
    *("maximum_rupture_depth", "floating_x_step", "floating_y_step", "geometry_file", "site_class", "siteid_file"),
    *("station_data_file", "shakemap_id", "shakemap_uri", "gmfs_file"),
    *("hazard_curves_file", "hazard_curves_csv", "rupture_id", "prefer_global_site_params", "collapse_gsim_logic_tree"),
)
# These ask for further outputs, which are not made.
_NOT_MADE = ("std", "max", "disagg_by_src", "postproc_func", "postproc_args")
# These concern OpenQuake's own running, its choice of outputs, other kinds of calculation, or risk.
_HARMLESS = re.compile(
    "description|export_dir|exports|concurrent_tasks|split_.*|tiling|cache|max_(potential|data|nodes|sites).*|strict"
    "|minimum_(engine_version|intensity|asset_loss)|collapse_level|ses_.*|ground_motion_.*|mean|hazard_maps|siteid"
    "|uniform_hazard_spectra|mosaic_model|asce_version|imt_ref|cross_correlation|optimize_same_id_sources|job_id"
    "|oversampling|master_seed|base_path|local_timestamp|ignore_.*|number_of_ground_motion_fields|extreme_gmv|gmf_max_gb"
    "|.*(fragility|vulnerability|consequence|loss|asset|aggregate|risk|insurance|taxonomy|damage).*|interest_rate"
    "|.*steps_per_interval|limit_states|time_event|collect_rlzs|countries|compare_with_classical|reqv_ignore_sources"
    "|(poes|iml|num_rlzs)_disagg|disagg_(outputs|bin_edges)|.*_bin_width|num_epsilon_bins|epsilon_star|rlz_index"
    "|reference_(vs30_(value|type)|depth_to_(1pt0|1pt4|2pt5)km_per_sec)"
    "|intensity_measure_types|vs30_tolerance|soil_intensities|amplification_method|hazard_curves_from_gmfs"
    "|truncation_level_(between|within)|mea_tau_phi|cholesky_limit|correlation_cutoff|truncated_mvn|with_betw_ratio"
)
_OLD_DEFAULTS = (("reference_backarc", "false"), ("reference_backarc", "0"))
_OFF = ("false", "0", "none", "[]", "{}")


def refuse(ini: Ini, refusals: Refusals, *more: str) -> None:
    for key in (key for key in (*REFUSED, *more) if key in ini and ini.text(key).lower() not in _OFF):
        refusals.note("", f"the key {key} is not supported")


def account(ini: Ini, files: Files) -> None:
    """Call it once every key has been read that will be."""
    unread = [key for key in ini.values if key not in ini.read]
    for key in unread:
        if key in _NOT_MADE:
            files.warnings += [f"{key} asks for an output that is not made"] * (ini.values[key].lower() not in _OFF)
        elif not _HARMLESS.fullmatch(key) and (key, ini.values[key].lower()) not in _OLD_DEFAULTS:
            close = difflib.get_close_matches(key, {*ini.read, *REFERENCE_KEYS.values()} - {key}, 1)
            files.warnings.append(f"the key {key} had no effect." + (f" Did you mean {close[0]!r}?" if close else ""))
    if unread:
        files.unused.append(f"the job's keys {', '.join(unread)}")
