"""Checks against OpenQuake itself: python -m benchmarks.against_openquake. Needs `make peer`."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import norm

import gridpsv

from .timing import ROOT, USC, peer

LAYER = "<upperSeismoDepth>2</upperSeismoDepth><lowerSeismoDepth>14</lowerSeismoDepth>"
SIZE = "<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>"
GR = '<truncGutenbergRichterMFD aValue="3.2" bValue="0.9" minMag="5.03" maxMag="7.04"/>'
YC = (
    '<YoungsCoppersmithMFD minMag="5.0" bValue="0.9" binWidth="0.1" '
    'characteristicMag="6.5" characteristicRate="0.004"/>'
)
SLIP = '<truncGutenbergRichterMFD slipRate="3" rigidity="32" bValue="0.9" minMag="5.5" maxMag="7.0"/>'
PLANES = (
    '<nodalPlaneDist><nodalPlane probability="0.4" strike="20" dip="35" rake="90"/>'
    '<nodalPlane probability="0.6" strike="130" dip="80" rake="0"/></nodalPlaneDist>'
    '<hypoDepthDist><hypoDepth probability="0.5" depth="4"/><hypoDepth probability="0.5" depth="12"/></hypoDepthDist>'
)
FAULT = (
    '<simpleFaultSource id="1" name="f"><simpleFaultGeometry><gml:LineString><gml:posList>20 44 20.2 44.2 20.5 44.25'
    f"</gml:posList></gml:LineString><dip>45</dip>{LAYER}</simpleFaultGeometry>{SIZE}{{}}<rake>90</rake></simpleFaultSource>"
)
SOURCES = {
    "point, with finite ruptures": '<pointSource id="1" name="p"><pointGeometry><gml:Point><gml:pos>20.2 44.1</gml:pos>'
    f"</gml:Point>{LAYER}</pointGeometry>{SIZE}{YC}{PLANES}</pointSource>",
    "multi-point": '<multiPointSource id="1" name="m"><multiPointGeometry><gml:posList>20 44 20.4 44.3</gml:posList>'
    f'{LAYER}</multiPointGeometry>{SIZE}<multiMFD kind="truncGutenbergRichterMFD" size="2"><a_val>3 3.4</a_val>'
    "<b_val>1</b_val>"
    f"<min_mag>5</min_mag><max_mag>6.5 7</max_mag></multiMFD>{PLANES}</multiPointSource>",
    "concave area": '<areaSource id="1" name="a"><areaGeometry><gml:Polygon><gml:exterior><gml:LinearRing><gml:posList>'
    "19.1 43.5 21.7 43.7 20.6 44.1 21.4 44.8 19.6 44.6</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>"
    f"{LAYER}</areaGeometry>{SIZE}{GR}{PLANES}</areaSource>",
    "bent, dipping fault": FAULT.format(GR),
    "the same, from a slip rate": FAULT.format(SLIP),
}
SITES = [[20.25, 44.1, 760], [20.1, 44.25, 760], [20.7, 44.3, 760], [19.5, 43.6, 760]]


def sources(folder: Path) -> bool:
    """OpenQuake rounds a fault's ruptures to its mesh, and measures to its nodes, so faults agree less closely."""
    good = True
    settings = {"period": [0, 1.0], "level": [0.01, 0.03, 0.1, 0.3], "truncation": 3, "max_distance": 300}
    settings |= {"area_spacing": 15, "rupture_spacing": 0.5}
    for name, body in SOURCES.items():
        path = folder / "source.xml"
        path.write_text(
            '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">'
            '<sourceModel name="m">'
            f'<sourceGroup name="g" tectonicRegion="Active Shallow Crust">{body}</sourceGroup></sourceModel></nrml>'
        )
        for model, gsim in (("boore-1997", "BooreEtAl1997GeometricMean"), ("sadigh-1997", "SadighEtAl1997")):
            sites = dict(zip(("lon", "lat", "vs30")[: 3 if "boore" in model else 2], np.transpose(SITES)))
            ours = gridpsv.hazard(model, sources=path, sites=sites, **settings).annual_rate.transpose(
                "site", "period", "level"
            )
            theirs = np.array(peer("curves", settings | {"sources": path, "sites": SITES, "gsim": gsim})["rates"])
            error = np.abs(ours.values / np.maximum(theirs, 1e-30) - 1)[theirs > 1e-4].max()
            print(f"{name}, {model}: rates above 1e-4 a year within {error:.1%}")
            good &= error < (0.06 if "simpleFault" in body else 0.02)
    return good


def gmpe_table(folder: Path) -> bool:
    cube = gridpsv.run(ROOT / "configs" / "gmpe_table.toml", folder / "cube.nc")
    print(gridpsv.export_result(cube, folder / "trifunac_lee.hdf5").report)
    rng = np.random.default_rng(0)
    inputs = {
        "magnitude": rng.uniform(4, 8, 40).round(2),
        "period": np.sort(np.exp(rng.uniform(-3.2, 2.3, 30))).round(4),
    }
    inputs["distance"] = np.exp(rng.uniform(-0.6, 5.99, 60))
    axes = (inputs[name].tolist() for name in ("magnitude", "distance", "period"))
    median, sigma = np.array(peer("table_medians", folder / "trifunac_lee.hdf5", *axes))
    ours = gridpsv.spectra(
        USC, quantity="psa", probability=[0.5, norm.cdf(1)], **inputs, focal_depth=8, sediment_depth=2
    ).values
    errors = np.abs(median / ours[0] - 1).max(), np.abs(median * np.exp(sigma) / ours[1] - 1).max()
    print(
        f"GMPETable at {median.size:,} points between nodes: median within {errors[0]:.2%}, "
        f"+1 sigma within {errors[1]:.2%}"
    )
    return bool(errors[0] < 0.01)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridpsv.GridpsvWarning)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if all([gmpe_table(Path(scratch)), sources(Path(scratch))]) else "a check failed")
