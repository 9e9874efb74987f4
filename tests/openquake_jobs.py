"""Invented OpenQuake jobs. `python -m benchmarks.verify.record` stores the engine's answers to them."""

GR = '<truncGutenbergRichterMFD aValue="3.2" bValue="0.95" minMag="5.5" maxMag="7.1"/>'
LARGE = '<incrementalMFD minMag="6.6" binWidth="0.2"><occurRates>0.004 0.002 0.001</occurRates></incrementalMFD>'
LAYER = "<upperSeismoDepth>1</upperSeismoDepth><lowerSeismoDepth>19</lowerSeismoDepth>"
PLANES = """<nodalPlaneDist><nodalPlane probability="0.4" strike="10" dip="50" rake="90"/>
<nodalPlane probability="0.6" strike="80" dip="85" rake="-170"/></nodalPlaneDist>
<hypoDepthDist><hypoDepth probability="0.5" depth="4"/><hypoDepth probability="0.5" depth="14"/></hypoDepthDist>"""
ACTIVE, STABLE = "Active Shallow Crust", "Stable Continental Crust"


def size(relation="WC1994", ratio=1.5):
    return f"<magScaleRel>{relation}</magScaleRel><ruptAspectRatio>{ratio}</ruptAspectRatio>"


def line(places):
    return f"<gml:LineString><gml:posList>{places}</gml:posList></gml:LineString>"


def simple(places="20.0 43.8 20.15 44.0 20.2 44.3", more=""):
    return f"<simpleFaultGeometry{more}>{line(places)}<dip>48</dip>{LAYER}</simpleFaultGeometry>"


def complex_(deepest=26, more=""):
    top, middle = line("20.0 43.7 2 20.1 44.0 3 20.1 44.4 1"), line("20.15 43.7 10 20.25 44.4 12")
    return (
        f"<complexFaultGeometry{more}><faultTopEdge>{top}</faultTopEdge><intermediateEdge>{middle}</intermediateEdge>"
        f"<faultBottomEdge>{line(f'20.35 43.7 20 20.5 44.4 {deepest}')}</faultBottomEdge></complexFaultGeometry>"
    )


def kite(*profiles):
    return f"<kiteSurface>{''.join(f'<profile>{line(own)}</profile>' for own in profiles)}</kiteSurface>"


def plane(west, south, east, north):
    corners = {"topLeft": (west, south, 2), "topRight": (east, north, 2)}
    corners |= {"bottomLeft": (west + 0.1, south - 0.1 * (east - west) / (north - south) * 0.517, 14)}
    corners |= {"bottomRight": (east + 0.1, north - 0.1 * (east - west) / (north - south) * 0.517, 14)}
    each = (f'<{name} lon="{x:.6f}" lat="{y:.6f}" depth="{z}"/>' for name, (x, y, z) in corners.items())
    return f"<planarSurface>{''.join(each)}</planarSurface>"


def polygon(places="19.3 43.4 21.9 43.3 21.6 44.9 19.6 44.6"):
    ring = f"<gml:LinearRing><gml:posList>{places}</gml:posList></gml:LinearRing>"
    return f"<areaGeometry><gml:Polygon><gml:exterior>{ring}</gml:exterior></gml:Polygon>{LAYER}</areaGeometry>"


def source(kind, name, body):
    return f'<{kind} id="{name}" name="a {kind}">\n{body}</{kind}>'


def rupture(kind, chances, magnitude, surface):
    return (
        f'<{kind}Rupture probs_occur="{chances}"><magnitude>{magnitude}</magnitude><rake>80</rake>'
        f'<hypocenter lon="20.15" lat="44.0" depth="8"/>{surface}</{kind}Rupture>'
    )


def point(name, relation="WC1994", law=GR):
    place = f"<pointGeometry><gml:Point><gml:pos>20.1 44.1</gml:pos></gml:Point>{LAYER}</pointGeometry>"
    return source("pointSource", name, place + size(relation) + law + PLANES)


PROFILES = "20.0 43.8 0 20.15 43.78 18", "20.1 44.05 0 20.27 44.03 22", "20.12 44.35 0 20.22 44.35 12"
TWO_PLANES = plane(20.0, 43.8, 20.1, 44.0) + plane(20.1, 44.0, 20.13, 44.25)
SPANS = "".join(
    f'<multiPlanesRupture probs_occur="{1 - p} {p}"><magnitude>{m}</magnitude><sectionIndexes indexes="{parts}"/>'
    "<rake>90</rake></multiPlanesRupture>"
    for p, m, parts in ((0.125, 6.5, "s1"), (0.0009765625, 6.7, "s2"), (0.0625, 7.1, "s1,s2"))
)
SOURCES = {
    "point": point("point"),
    "tapered": point("tapered", law=GR.replace("trunc", "tapered").replace("/>", ' cornerMag="6.6"/>')),
    "area": source("areaSource", "area", polygon() + size() + GR + PLANES),
    "grid": source(
        "multiPointSource",
        "grid",
        f"<multiPointGeometry><gml:posList>20.1 44.1 21.7 44.3</gml:posList>{LAYER}</multiPointGeometry>{size()}"
        '<multiMFD kind="truncGutenbergRichterMFD" size="2"><a_val>3 3.6</a_val><b_val>1</b_val><min_mag>5</min_mag>'
        f"<max_mag>6.5 7.3</max_mag></multiMFD>{PLANES}",
    ),
    "simple": source("simpleFaultSource", "simple", f"{simple()}{size()}{GR}<rake>90</rake>"),
    "complex": source("complexFaultSource", "complex", f"{complex_()}{size('StrasserInterface')}{GR}<rake>90</rake>"),
    "kite": source("kiteFaultSource", "kite", f"{kite(*PROFILES)}{size()}{LARGE}<rake>-90</rake>"),
    "whole": source("characteristicFaultSource", "whole", f"{LARGE}<rake>90</rake><surface>{simple()}</surface>"),
    "planes": source("characteristicFaultSource", "planes", f"{LARGE}<rake>90</rake><surface>{TWO_PLANES}</surface>"),
    "listed": source(
        "nonParametricSeismicSource",
        "listed",
        rupture("singlePlane", "0.5 0.3 0.2", 6.2, plane(20.0, 43.8, 20.1, 44.0))
        + rupture("simpleFault", "0.9995 0.0005 0", 7.0, simple())
        + rupture("complexFault", "0.9 0.1 0", 7.3, complex_()),
    ),
    "spans": source("multiFaultSource", "spans", SPANS),
}
RELATIONS = (
    "Leonard2014_Interplate",
    "Leonard2014_SCR",
    "Leonard2010_SCR",
    "CEUS2011",
    "CScalingMSR.C=4.3",
    "PointMSR",
)
RELATIONS += ("StrasserIntraslab", "AllenHayesInterfaceLinear", "AllenHayesIntraslab", "PeerMSR")
RELATIONS += tuple(f"Thingbaijam{own}" for own in ("Interface", "StrikeSlip", "NormalFault", "ReverseFault"))


def nrml(body):
    names = 'xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml"'
    return f'<?xml version="1.0" encoding="utf-8"?>\n<nrml {names}>{body}</nrml>'


def model(active, stable=""):
    groups = (
        f'<sourceGroup tectonicRegion="{name}">{own}</sourceGroup>'
        for name, own in ((ACTIVE, active), (STABLE, stable))
        if own
    )
    return nrml(f'<sourceModel name="m" investigation_time="50">{"".join(groups)}</sourceModel>')


def branches(kind, values, weights=None, name="b", **filters):
    weights = weights or [1 / len(values)] * len(values)
    each = "".join(
        f'<logicTreeBranch branchID="{name}{k}"><uncertaintyModel>{value}</uncertaintyModel>'
        f"<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"
        for k, (value, weight) in enumerate(zip(values, weights))
    )
    keys = "".join(f' {key}="{value}"' for key, value in filters.items())
    return f'<logicTreeBranchSet branchSetID="{name}" uncertaintyType="{kind}"{keys}>{each}</logicTreeBranchSet>'


def tree(*sets):
    return nrml(f'<logicTree logicTreeID="t">{"".join(sets)}</logicTree>')


def motions(active, stable=("BooreEtAl2014",), weights=None):
    return tree(
        branches("gmpeModel", stable, [0.7, 0.3] if stable[1:] else None, "s", applyToTectonicRegionType=STABLE),
        branches("gmpeModel", active, weights, "a", applyToTectonicRegionType=ACTIVE),
    )


KEYS = {
    "calculation_mode": "classical",
    "sites": "20.32 44.12, 19.9 43.95, 20.17 44.47, 21.9 44.9",
    "source_model_logic_tree_file": "sources_tree.xml",
    "gsim_logic_tree_file": "models_tree.xml",
    "investigation_time": 50,
    "intensity_measure_types_and_levels": '{"PGA": logscale(0.01, 1.2, 6), "SA(0.6)": logscale(0.005, 1, 6)}',
    "truncation_level": 3,
    "maximum_distance": 200,
    "width_of_mfd_bin": 0.2,
    "rupture_mesh_spacing": 3,
    "complex_fault_mesh_spacing": 4,
    "area_source_discretization": 25,
    "reference_vs30_value": 400,
    "reference_depth_to_1pt0km_per_sec": 300,
    "reference_depth_to_2pt5km_per_sec": 1.5,
}
NGA = "AbrahamsonEtAl2014", "BooreEtAl2014", "CampbellBozorgnia2014", "ChiouYoungs2014"
_SECTIONS = "".join(f'<section id="s{k + 1}" name="">{kite(*PROFILES[k : k + 2])}</section>' for k in (0, 1))


def files(sources=SOURCES["point"], sets=(), more=None, **keys):
    """The text of each of a job's files. A key of None is left out."""
    named = "sources.xml sections.xml" if "multiFault" in sources else "sources.xml"
    return {
        "job.ini": "[general]\n"
        + "".join(f"{key} = {value}\n" for key, value in (KEYS | keys).items() if value is not None),
        "sources.xml": model(sources),
        "sections.xml": nrml(f'<geometryModel name="g">{_SECTIONS}</geometryModel>'),
        "sources_tree.xml": tree(branches("sourceModel", [named], name="m"), *sets),
        "models_tree.xml": motions(NGA),
    } | (more or {})


def written(folder, texts):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    return folder / "job.ini"


def _changed(name, kind, *values):
    return files(SOURCES[name], [branches(kind, values, applyToSources=name)])


_TWO_REGIONS = {
    "sources.xml": model(SOURCES["simple"] + SOURCES["point"], SOURCES["area"]),
    "other.xml": model(SOURCES["whole"], SOURCES["grid"]),
    "extra.xml": model(SOURCES["planes"]),
    "extra2.xml": model(SOURCES["kite"]),
    "models_tree.xml": motions(NGA[2:], NGA[:2], [0.45, 0.55]),
    "sources_tree.xml": tree(
        branches("sourceModel", ["sources.xml", "other.xml"], [0.65, 0.35], "m"),
        branches("bGRRelative", [-0.1, 0, 0.12], [0.2, 0.5, 0.3], "b", applyToBranches="m0"),
        branches("maxMagGRRelative", [-0.2, 0.2], [0.4, 0.6], "x", applyToBranches="b0 b2", applyToSources="simple"),
    ),
}
_EXTENDED = _TWO_REGIONS | {
    "sources_tree.xml": tree(
        branches("sourceModel", ["sources.xml", "other.xml"], [0.65, 0.35], "m"),
        branches("extendModel", ["extra.xml", "extra2.xml"], [0.8, 0.2], "e"),
    )
}
_BY_PERIOD = motions(NGA[:2]).replace(
    "0.5</uncertaintyWeight>", '0.5</uncertaintyWeight><uncertaintyWeight imt="PGA">@</uncertaintyWeight>'
)
_SLIP = '<faultActivityData slipRate="{}" rigidity="32"/>'
_MANY = ", ".join(f"{20 + 0.23 * k:.2f} {44.2 - 0.03 * k:.2f}" for k in range(12))
_SITE_MODEL = (
    "lon,lat,vs30,z1pt0,z2pt5,vs30measured\n20.3,44.1,250,-999,-999,1\n19.9,44,900,20,0.4,0\n20.0,44.4,500,0,3.5,1\n"
)
_RATIOS = """<aspectRatioFunction><type>linear_piecewise</type><mag_points><mag_point mag="5.8" aratio="0.6"/>
<mag_point mag="6.8" aratio="4"/></mag_points></aspectRatioFunction>"""
_HYPOCENTRES = """<hypoList><hypo alongStrike="0.1" downDip="0.9" weight="0.7"/>
<hypo alongStrike="1" downDip="0.2" weight="0.3"/></hypoList><slipList><slip weight="1">90</slip></slipList>"""
_DEPTHS = """<hypoDepthDist><hypoDepth probability="0.2" depth="4"/><hypoDepth probability="0.3" depth="8.2"/>
<hypoDepth probability="0.5" depth="13" fixedDipFrac="0.9"/></hypoDepthDist>"""
_CB = {"models_tree.xml": motions(["CampbellBozorgnia2014"])}  # which reads the focal depth
JOBS = {
    "aspect ratios": files(
        (SOURCES["point"] + SOURCES["simple"]).replace("<ruptAspectRatio>1.5</ruptAspectRatio>", _RATIOS)
    ),
    "dip shares": files(SOURCES["point"].replace('depth="14"', 'depth="14" fixedDipFrac="0.95"')),
    "listed hypocentres": files(SOURCES["simple"].replace("</rake>", "</rake>" + _HYPOCENTRES), more=_CB),
    "hypocentre depths": files(SOURCES["simple"].replace(GR, LARGE).replace("</rake>", "</rake>" + _DEPTHS), more=_CB),
    **{name: files(body) for name, body in SOURCES.items()},
    "relations": files("".join(point(f"p{k}", name) for k, name in enumerate(RELATIONS))),
    "two lines": files(SOURCES["simple"].replace("WC1994", "WC1994_QCSS")),
    "many sites": files(SOURCES["area"], sites=_MANY, pointsource_distance=30),
    "shift": files(shift_hypo="true"),
    "limits": files(
        SOURCES["area"] + SOURCES["simple"],
        maximum_distance="[(5.8, 30), (7, 150)]",
        minimum_magnitude=6,
        minimum_distance=12,
    ),
    "component": files(horiz_comp_to_geom_mean="true"),
    "velocity": files(intensity_measure_types_and_levels='{"PGV": [1, 10, 40], "SA(1)": [0.01, 0.1, 0.3]}'),
    "median": files(truncation_level=0),
    "site depth": files(
        SOURCES["simple"] + SOURCES["point"],
        sites="20.2 44.1 -1.5, 20.25 44.0 0.8",
        reference_vs30_value=800,
        more={"models_tree.xml": motions(["SadighEtAl1997"])},
    ),
    "site model": files(
        more={"sites.csv": _SITE_MODEL}, sites=None, site_model_file="sites.csv", **dict.fromkeys(list(KEYS)[-3:])
    ),
    "region": files(sites=None, region="20 44, 20.4 44, 20.3 44.3", region_grid_spacing=20),
    "tree": files(more=_TWO_REGIONS, quantiles="0.17 0.52 0.83"),
    "rates": files(more=_TWO_REGIONS, use_rates="true", quantiles=0.52),
    "extended": files(more=_EXTENDED),
    **{
        method: files(
            more=_TWO_REGIONS, number_of_logic_tree_samples=7, random_seed=5, sampling_method=method, quantiles=0.52
        )
        for method in ("early_weights", "late_weights", "early_latin", "late_latin")
    },
    "weights by period": files(more={"models_tree.xml": _BY_PERIOD.replace("@", "0", 1).replace("@", "1")}),
    "abGRAbsolute": _changed("point", "abGRAbsolute", "3 1", "3.5 0.9"),
    "abMaxMagAbsolute": _changed("point", "abMaxMagAbsolute", "3 1 6.5", "3.5 0.9 7.3"),
    "bGRAbsolute": _changed("simple", "bGRAbsolute", 0.8, 1.1),
    "bGRRelative": _changed("grid", "bGRRelative", -0.2, 0.1),
    "maxMagGRAbsolute": _changed("area", "maxMagGRAbsolute", 6.3, 7.5),
    "maxMagGRRelativeNoMoBalance": _changed("point", "maxMagGRRelativeNoMoBalance", -0.6, 0.4),
    "incrementalMFDAbsolute": _changed("whole", "incrementalMFDAbsolute", LARGE, LARGE.replace("6.6", "7.0")),
    "truncatedGRFromSlipAbsolute": _changed("simple", "truncatedGRFromSlipAbsolute", _SLIP.format(1), _SLIP.format(6)),
    "simpleFaultDipAbsolute": _changed("simple", "simpleFaultDipAbsolute", 30, 80),
    "simpleFaultDipRelative": _changed("simple", "simpleFaultDipRelative", -15, 5),
    "setAspectRatioAbsolute": _changed("simple", "setAspectRatioAbsolute", 1, 4),
    "setAspectRatioRelative": _changed("point", "setAspectRatioRelative", 1, 4),
    "setLowerSeismDepthAbsolute": _changed("simple", "setLowerSeismDepthAbsolute", 10, 25),
    "setLowerSeismDepthRelative": _changed("point", "setLowerSeismDepthRelative", -4, 10),
    "setUpperSeismDepthAbsolute": _changed("area", "setUpperSeismDepthAbsolute", 0, 4),
    "setUpperSeismDepthRelative": _changed("point", "setUpperSeismDepthRelative", 1, 2.5),
    "setMSRAbsolute": _changed("simple", "setMSRAbsolute", "Leonard2014_SCR", "StrasserInterface"),
    "recomputeMmax": _changed("simple", "recomputeMmax", -1, 1.5),
    "simpleFaultGeometryAbsolute": _changed(
        "simple",
        "simpleFaultGeometryAbsolute",
        simple("20.1 43.9 20.1 44.4", ' spacing="2"'),
        simple(more=' spacing="4"'),
    ),
    "complexFaultGeometryAbsolute": _changed(
        "complex", "complexFaultGeometryAbsolute", complex_(40, ' spacing="5"'), complex_(more=' spacing="3"')
    ),
    "characteristicFaultGeometryAbsolute": _changed(
        "whole",
        "characteristicFaultGeometryAbsolute",
        f"<surface>{complex_(more=' spacing=@5@')}</surface>".replace("@", '"'),
        f"<surface>{TWO_PLANES.replace('<planarSurface', '<planarSurface spacing=@2@')}</surface>".replace("@", '"'),
    ),
    "areaSourceGeometryAbsolute": _changed(
        "area", "areaSourceGeometryAbsolute", polygon(), polygon("20 44 21 44 20.5 45")
    ),
}
_TWO_FILES = {"sources.xml": model(SOURCES["simple"], SOURCES["area"]), "models_tree.xml": motions(NGA[2:], NGA[:2])}
_SLIPPING = '<truncGutenbergRichterMFD slipRate="2" rigidity="32" bValue="0.9" minMag="6.4" maxMag="7.2"/>'
_SAMPLED = {"number_of_logic_tree_samples": 3, "random_seed": 7}
JOBS |= {
    "least magnitude of another region": files(more=_TWO_FILES, minimum_magnitude=f'{{"{STABLE}": 6.4}}'),
    "magdist": files(SOURCES["area"], maximum_distance="magdist"),
    "basins after override_vs30": files(override_vs30=230),
    "a grid over sites_csv": files(
        more={"sites.csv": "lon,lat\n20,44\n20.5,44\n20.2,44.4\n"},
        sites=None,
        sites_csv="sites.csv",
        region_grid_spacing=30,
    ),
    "a characteristic fault's slip rate": files(
        source("characteristicFaultSource", "whole", f"{_SLIPPING}<rake>90</rake><surface>{simple()}</surface>"),
        rupture_mesh_spacing=10,
        complex_fault_mesh_spacing=10,
    ),
    "sampled without one region": files(more=_TWO_FILES, source_id="area", **_SAMPLED),
    "sampled without the other": files(more=_TWO_FILES, source_id="simple", **_SAMPLED),
    "sampled with two ids": files(more=_TWO_FILES, source_id="area ar", **_SAMPLED),
    "sampled without a source's branches": files(
        SOURCES["simple"] + SOURCES["area"],
        [
            branches("bGRRelative", [-0.2, 0, 0.2], [0.3, 0.3, 0.4], "p", applyToSources="simple"),
            branches("maxMagGRRelative", [-0.4, 0, 0.4], [0.3, 0.3, 0.4], "q", applyToSources="area"),
        ],
        source_id="area",
        **_SAMPLED,
    ),
    "a region discarded": files(more=_TWO_FILES, discard_trts=ACTIVE),
    "sampled by kind": files(more=_TWO_FILES, source_nodes="areaSource", **_SAMPLED),
    "sampled with a region discarded": files(more=_TWO_FILES, discard_trts=ACTIVE, **_SAMPLED),
}
_BINS = {"mag_bin_width": 0.5, "distance_bin_width": 40, "coordinate_bin_width": 0.9, "num_epsilon_bins": 3}
_BINS |= {"calculation_mode": "disaggregation", "sites": "20.32 44.12", "disagg_outputs": "TRT_Mag_Dist_Eps Lon_Lat"}
_SPANNING = '{"PGA": logscale(0.01, 3, 8), "SA(0.6)": logscale(0.005, 4, 8)}'  # OpenQuake stops at the last level
JOBS["disaggregation"] = files(more=_EXTENDED, poes_disagg=0.05, intensity_measure_types_and_levels=_SPANNING, **_BINS)
JOBS["epsilon star"] = files(
    SOURCES["listed"], iml_disagg='{"PGA": 0.3}', intensity_measure_types_and_levels=None, epsilon_star="true", **_BINS
)
