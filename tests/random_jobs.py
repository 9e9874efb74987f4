"""Seeded random hazard jobs."""

import numpy as np

USC = "trifunac-lee-1985-magnitude"
NGA = (
    "abrahamson-silva-kamai-2014",
    "boore-stewart-seyhan-atkinson-2014",
    "campbell-bozorgnia-2014",
    "chiou-youngs-2014",
)
LAW = {"A": -1.0, "B": 1.1, "C": 0.4, "D": 0.2, "sigma": 0.7}  # invented


def random_source(rng, lon, lat):
    place = np.array([lon, lat]) + rng.uniform(-0.5, 0.5, 2)
    low = round(rng.uniform(4, 6), 2)
    source = {"b": rng.uniform(0.7, 1.2), "min_magnitude": low, "rate": 10 ** rng.uniform(-2.3, -0.5)}
    source |= {"magnitude_step": 0.25, "rake": float(rng.choice([0, 45, 90, -90]))}
    top = low + rng.uniform(0.5, 2.2)
    source |= {"max_magnitude": top} if rng.random() < 0.6 else {"characteristic_magnitude": top}
    kind = rng.choice(["point", "area", "fault", "fault"])
    if kind == "fault":
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.uniform(-0.5, 0.5, rng.integers(1, 4)))
        steps = rng.uniform(0.05, 0.2, (heading.size, 1)) * np.column_stack([np.sin(heading), np.cos(heading)])
        trace = np.vstack([place, place + np.cumsum(steps, axis=0)]).tolist()
        depths = {"upper_depth": rng.uniform(0, 4), "lower_depth": rng.uniform(10, 18)}
        return source | depths | {"trace": trace, "dip": float(rng.choice([35, 60, 90]))}
    source["focal_depth"] = rng.uniform(2, rng.choice([15, 25, 120]), rng.integers(1, 3)).tolist()
    if rng.random() < 0.5:
        source |= {"rupture_size": "wells-coppersmith", "strike": rng.uniform(0, 360), "dip": rng.uniform(30, 90)}
    if kind == "point":
        return source | {"lon": place[0], "lat": place[1]}
    return source | {
        "polygon": (place + rng.uniform(0.2, 0.6) * np.array([[0, 0], [1, 0.1], [0.8, 1], [0, 0.7]])).tolist()
    }


def random_job(seed, count=5):
    """The keywords of gridpsv.hazard, with `count` sites."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-180, 180), rng.uniform(-55, 55)
    sources = [random_source(rng, lon, lat) for _ in range(rng.integers(1, 4))]
    sites = {"lon": lon + rng.uniform(-1, 1, count), "lat": lat + rng.uniform(-1, 1, count)}
    first = sources[0].get("trace") or sources[0].get("polygon") or [[sources[0]["lon"], sources[0]["lat"]]]
    sites["lon"][0], sites["lat"][0] = np.mean(first, axis=0) + rng.uniform(-0.03, 0.03, 2)
    sites["lon"][1], sites["lat"][1] = np.mean(first[:2], axis=0)  # on the trace, the edge or the point itself
    job = {
        "sources": sources,
        "sites": sites,
        "poe": [0.1, 0.02, 0.001],
        "level": np.geomspace(0.003, 3, 25),
        "period": [0.13, 1.7],
    }
    job |= {"truncation": rng.choice([None, None, 3, 3, 2, 1]), "max_distance": float(rng.choice([300, 300, 100, 60]))}
    depth, vs30 = rng.uniform(0, 8, count), rng.uniform(200, 900, count)
    soil = {"vs30": np.append(rng.uniform(150, 220, 2), vs30[2:]), "period": [0, 0.13, 3]}
    basin = {"z1p0": rng.uniform(0.02, 0.9, count), "z2p5": depth + 0.1, "vs30_measured": rng.integers(0, 2, count)}
    variants = [
        {"model": USC, "sediment_depth": depth, "period": [0.015, 0.3, 2, 6, 40], "damping": rng.uniform(0, 0.2)},
        {
            "model": USC,
            "sediment_depth": depth,
            "period": [0.03, 1, 12],
            "component": "vertical",
            "hypocentre": "closest",
        },
        {"model": USC, "sediment_depth": depth, "period": [0.05, 3, 14], "long_period": False, "far_branch": False},
        {"model": "boore-1997", "vs30": vs30, "period": [0, 0.13, 1.7]},
        {"model": "sadigh-1997"},
        {"model": "abrahamson-silva-1997", "vs30": vs30},
        {"model": {"ambraseys-2005": 0.3, "boore-1994": 0.2, USC: 0.5}, "vs30": vs30, "sediment_depth": depth},
        {"model": "trifunac-lee-1979-intensity", "intensity_law": LAW, "sediment_depth": depth, "geology": 1}
        | {"rupture_spacing": 4, "area_spacing": 12, "period": 0.5, "poe": [0.02, 0.001]},
        *({"model": name} | soil for name in NGA),
        {"model": dict.fromkeys(NGA, 0.25)} | soil | basin,
        {"model": NGA[0], "hanging_wall_taper": "rjb", "horizontal": "rotd100"} | soil | {"period": [0.13, 3]},
        {"model": NGA[3], "damping_scaling": "rezaeian-2014", "damping": [0.02, 0.15]} | soil | {"period": [0.13, 3]},
    ]
    return job | variants[seed % len(variants)]


def random_map(seed):
    """The same with 24 sites, most of them close to the first source. Half the maps have only rare ruptures."""
    job, rng = random_job(seed, 24), np.random.default_rng([seed, 1])
    for values in job["sites"].values():
        values[2:16] = values[0] + rng.uniform(-0.3, 0.3, 14)
    for source in job["sources"] if seed % 2 else ():
        source["rate"] /= 20
    return job
