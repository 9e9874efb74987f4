"""Runs OpenQuake's hazardlib, in-process only, and pyGMM. This file runs in their environment, and prints JSON."""

import json
import multiprocessing
import socket
import sys
import time
import warnings
from typing import Any

import numpy as np


def _maker(gsim: Any, periods: list[float], levels: Any = (0,), **settings: Any) -> Any:
    from openquake.hazardlib.contexts import ContextMaker

    imtls = {f"SA({period})" if period else "PGA": list(levels) for period in periods}
    return ContextMaker("*", [gsim], {"imtls": imtls, **settings})


def ground_motion(path: str, periods: list[float], gsim: str) -> dict[str, Any]:
    """On the rows (magnitude, distance, vs30) of a file, at the chunk size that suits OpenQuake best."""
    from openquake.hazardlib import valid

    rows, maker = np.load(path), _maker(valid.gsim(gsim), periods)
    context, distance = maker.new_ctx(len(rows)), rows[:, 1]
    given = {"mag": rows[:, 0], "vs30": rows[:, 2], "rjb": distance, "rrup": distance, "ry0": distance, "rake": 0}
    given |= {"dip": 90, "width": 12, "hypo_depth": 8, "z1pt0": 300, "z2pt5": 1.5}
    for name in given.keys() & set(context.dtype.names):
        context[name] = given[name]
    times = []
    for chunk in (10_000, 20_000, 40_000, 80_000) * 3:
        start = time.perf_counter()
        for first in range(0, len(rows), chunk):
            maker.get_mean_stds([context[first : first + chunk]], split_by_mag=False)
        times.append(time.perf_counter() - start)
    sample = np.exp(maker.get_mean_stds([context[:: len(rows) // 100]], split_by_mag=False)[0, 0])
    return {"seconds": min(times), "medians": sample.T.tolist()}


def pygmm_rate(path: str) -> float:
    """Values a second from its nearest model, Boore et al. (2014). It takes one scenario at a time."""
    import pygmm

    rows, best = np.load(path)[:500], np.inf
    for _ in range(3):
        start, count = time.perf_counter(), 0
        for magnitude, distance, vs30 in rows:
            scenario = pygmm.Scenario(mag=magnitude, dist_jb=distance, v_s30=vs30, mechanism="SS")
            count += pygmm.BooreStewartSeyhanAtkinson2014(scenario).spec_accels.size
        best = min(best, time.perf_counter() - start)
    return count / best


def curves(job: dict[str, Any]) -> dict[str, Any]:
    """Yearly rates [site, period, level] from an NRML file, and the seconds that the sum took."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("calc_hazard_curves listens on every interface, so it runs only in a namespace with loopback alone")
    from openquake.hazardlib import nrml, valid
    from openquake.hazardlib.calc.filters import IntegrationDistance, SourceFilter
    from openquake.hazardlib.calc.hazard_curve import calc_hazard_curves
    from openquake.hazardlib.geo import Point
    from openquake.hazardlib.site import Site, SiteCollection
    from openquake.hazardlib.sourceconverter import SourceConverter

    years = job.get("years", 1.0)  # its probabilities are rounded to 6e-8, so small rates need many years
    converter = SourceConverter(
        years, job["rupture_spacing"], width_of_mfd_bin=0.1, area_source_discretization=job["area_spacing"]
    )
    groups = nrml.to_python(job["sources"], converter).src_groups
    sites = SiteCollection([Site(Point(lon, lat), vs30) for lon, lat, vs30 in job["sites"]])
    imtls = {f"SA({period})" if period else "PGA": job["level"] for period in job["period"]}
    reach = SourceFilter(sites, IntegrationDistance.new(str(job["max_distance"])))
    gsims = {group.trt: valid.gsim(job["gsim"]) for group in groups}
    start = time.perf_counter()
    found = calc_hazard_curves(groups, reach, imtls, gsims, job["truncation"], **job.get("options", {}))
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "rates": (-np.log1p(-np.stack([found[imt] for imt in imtls], 1)) / years).tolist()}


def _warm_curves(job: dict[str, Any]) -> dict[str, Any]:
    curves(job | {"area_spacing": 50, "sites": job["sites"][:2], "sources": job["warm_up"]})
    return curves(job)


def curves_in_parallel(jobs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A process for each job."""
    with multiprocessing.get_context("spawn").Pool(len(jobs)) as pool:
        return pool.map(_warm_curves, jobs, 1)


def through_gridpsv(job: dict[str, Any]) -> dict[str, Any]:
    """The same as `curves`, from gridpsv with OpenQuake's model. Reading the sources is timed too."""
    import gridpsv

    settings = {key: job[key] for key in ("sources", "period", "level", "truncation", "max_distance")}
    sites, times = dict(zip(("lon", "lat", "vs30"), np.transpose(job["sites"]))), []
    for _ in range(3):
        start = time.perf_counter()
        found = gridpsv.hazard("openquake:" + job["gsim"], sites=sites, **settings)
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "rates": found.annual_rate.transpose("site", "period", "level").values.tolist()}


def table_medians(path: str, magnitudes: list[float], distances: list[float], periods: list[float]) -> list[Any]:
    """The median and sigma [magnitude, period, distance] that GMPETable reads from a file."""
    from openquake.hazardlib.gsim.gmpe_table import GMPETable

    maker = _maker(GMPETable(gmpe_table=path), periods, mags=[f"{magnitude:.2f}" for magnitude in magnitudes])
    found = []
    for magnitude in magnitudes:
        context = maker.new_ctx(len(distances))
        context.mag, context.repi = magnitude, distances
        found.append(maker.get_mean_stds([context])[:2, 0])
    ln_median, sigma = np.moveaxis(found, 1, 0)
    return [np.exp(ln_median).tolist(), sigma.tolist()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
