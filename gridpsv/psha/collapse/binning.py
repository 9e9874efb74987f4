"""What some models read of a rupture, and so how finely ruptures must be told apart for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import inline
from ...gmm.base import Model, Tapers
from ...sources.ruptures import CLOSEST, SPREAD
from ..accuracy import Resolution
from ..calculation import Calculation, geometry_read, main_distance
from .ring import Ring

# What is measured of each rupture: the model's input, and its column in a walk's rows. The distances come first.
# A model that reads anything else needs the direct sum.
MEASURED = {
    "rupture_distance": "rrup",
    "joyner_boore_distance": "rjb",
    "hypocentral_distance": "rhypo",
    "epicentral_distance": "repi",
    "rx": "rx",
    "ry0": "ry0",
    "top_depth": "ztor",
    "focal_depth": "zhyp",
    "width": "width",
    "dip": "dip",
}
RRUP, RJB, RHYPO, REPI = range(4)
_NAMES = list(MEASURED)
_DISTANCES = _NAMES[:4]


class Binning(NamedTuple):
    """The kernels' settings. Sizes marked * are in units of `distances.length_scale`; a step of inf makes no bins."""

    measure: int  # the distance that is binned most finely
    ring: Ring
    separation: int  # the distance by which rings part the ruptures
    clearance: float  # km that it must exceed before they start
    depth: int  # see `ModelGroup.depth`
    spread: bool  # hypocentres lie all over each rupture of a fault
    closest: bool  # or at its closest point
    wall_flag: bool  # the models read whether a site is on the hanging wall
    wall_shape: bool  # or where on it, from rx, ry0 and the Joyner-Boore distance
    rectangles: bool  # they read more than distances to hypocentres and the nearest point
    tapers: Tapers
    end_slope: float  # tan(tapers.end_angle)
    max_distance: float  # of any magnitude
    spacing: float  # km, between a fault's ruptures
    largest_magnitude: float
    distance_step: float  # *
    weak_step: float  # * the same for ruptures that `are_weak`
    second_step: float  # of the ratio of any other distance that the models read to that one
    top_step: float  # km; both are halved below `tapers.depth_below`
    depth_step: float  # km
    through_slant: bool  # see `ModelGroup`; depth is then binned by its square
    dip_step: float  # degrees
    wall_step: float  # of each taper on the hanging wall, which runs from 0 to 1
    least_spread: float  # in ln(distance): a bin with less becomes one rupture
    wall_length: float  # km over which ruptures are taken together, if the site is on their hanging wall
    lump_radius: float  # * of points that are taken together
    lump_length: float  # * of a fault's hypocentres that are taken together
    slide_length: float  # * over which a fault's ruptures are taken together


@inline
def is_past_ring(binning: Binning, rjb: float, scale: float = 1.0) -> bool:
    """Whether ruptures that lie at least this far off have no share in the ring, if its radii are scaled."""
    return rjb >= binning.ring.fall_to * scale + binning.clearance


@inline
def longest_in_ring(binning: Binning, separation: float, slack: float, scale: float = 1.0) -> float:
    """The km over which ruptures may be taken together, for the ring's share to be about even among them."""
    ring, apart, margin = binning.ring, (separation - binning.clearance) / scale, slack / scale
    if ring.rise_from - margin < apart < ring.rise_to + margin:
        return (ring.rise_to - ring.rise_from) * scale / 3
    if ring.fall_from - margin < apart < ring.fall_to + margin:
        return (ring.fall_to - ring.fall_from) * scale / 3
    return math.inf


@inline
def are_weak(binning: Binning, magnitude: float, distance: float) -> bool:
    """Whether ruptures are so small or far that they count only where a curve is gentle. Their bins are wider.

    That is from 15 km on for magnitudes 2 below the largest, and from 135 km on for the largest. At a site where they
    do count, the wide bins show in the estimate of the error.
    """
    return distance > 15.0 * max(magnitude - binning.largest_magnitude + 3.0, 1.0) ** 2


@dataclass(frozen=True)
class ModelGroup:
    """Models that read the same of a rupture. They share their collapsed ruptures."""

    distance: str
    hypocentre: str
    wall: str  # "rx", "hanging_wall" or ""
    depths: bool
    models: Sequence[Model] = ()

    @classmethod
    def of(cls, model: Model, calculation: Calculation) -> "ModelGroup":
        reads = geometry_read(model)
        slant = model.depth_acts_through_distance and "focal_depth" in reads
        wall = "rx" if reads & {"rx", "ry0"} else "hanging_wall" if "hanging_wall" in reads else ""
        depths = bool(reads & {"top_depth", "focal_depth"}) and not slant
        return cls(
            "hypocentral_distance" if slant else main_distance(model), calculation.hypocentre_for(model), wall, depths
        )

    @classmethod
    def for_each(cls, models: Sequence[Model], calculation: Calculation) -> list["ModelGroup"]:
        """Each holds all the models that share it."""
        model_groups = [cls.of(model, calculation) for model in models]
        return [
            replace(model_group, models=tuple(m for m, own in zip(models, model_groups) if own == model_group))
            for model_group in model_groups
        ]

    @property
    def reads(self) -> set[str]:
        return set().union(*map(geometry_read, self.models))

    @property
    def through_slant(self) -> bool:
        """The models take epicentral distance and depth, but the hypocentral distance is binned."""
        return self.distance not in self.reads

    @property
    def separation(self) -> str:
        """The one by which rings part the ruptures. Far out in it, the models' motions vary smoothly with the site."""
        reads = self.reads
        if self.hypocentre == SPREAD:
            return "joyner_boore_distance"
        if self.wall or "joyner_boore_distance" in reads or {"rupture_distance", "epicentral_distance"} <= reads:
            return "joyner_boore_distance"
        return next(name for name in ("epicentral_distance", "rupture_distance", self.distance) if name in reads)

    @property
    def depth(self) -> str:
        """The one whose mean square is kept, so that its spread is known."""
        return "focal_depth" if "focal_depth" in self.reads else "top_depth"

    @property
    def carried(self) -> list[str]:
        """What collapsed ruptures keep besides the binned distance. Other distances come first."""
        reads = self.reads - {"focal_depth"} if self.through_slant else self.reads
        return [name for name in MEASURED if name in reads and name != self.distance] + ["depth_square"] * self.depths

    @property
    def offsets(self) -> list[float]:
        """Another distance d is kept as (d + offset)/(binned distance + offset), which hardly varies within a bin."""
        pair = "hypocentral_distance", "joyner_boore_distance"  # never the shorter of two, and never the longer
        return [
            1e-9 if self.distance == pair[0] or name == pair[1] else 5.0 for name in self.carried if name in _DISTANCES
        ]

    def style(self, rake: float) -> tuple[object, ...]:
        """The same for all the rakes that the models do not tell apart."""
        return tuple(
            None
            if math.isnan(rake) or not {"rake", "mechanism"} & set(model.inputs)
            else model.typical_rake(rake)
            if "rake" in model.inputs
            else model.mechanism(rake)
            for model in self.models
        )

    def binning(
        self,
        calculation: Calculation,
        max_distance: float,
        largest_magnitude: float,
        resolution: Resolution,
        ring: Ring,
    ) -> Binning:
        reads, slant, tapers = self.reads, self.through_slant, Tapers.covering(model.tapers for model in self.models)
        others = reads & set(_DISTANCES) - {self.distance}
        if self.wall == "rx":
            others -= {"joyner_boore_distance"}
        bins, narrow = resolution.bins, min(resolution.bins, 1.0)  # wider bins of depth would straddle models' hinges
        depth_step = 2.4 * narrow if "focal_depth" in reads else np.inf
        return Binning(
            measure=_NAMES.index(self.distance),
            ring=ring,
            separation=_NAMES.index(self.separation),
            clearance=tapers.step_reach if self.wall == "hanging_wall" else 0.0,
            depth=_NAMES.index(self.depth),
            spread=self.hypocentre == SPREAD,
            closest=self.hypocentre == CLOSEST,
            wall_flag=self.wall == "hanging_wall",
            wall_shape=self.wall == "rx",
            rectangles=bool(reads & set(_NAMES[4:]) - {"focal_depth"}),
            tapers=tapers,
            end_slope=math.tan(math.radians(tapers.end_angle)),
            max_distance=float(max_distance),
            spacing=float(calculation.rupture_spacing),
            largest_magnitude=float(largest_magnitude),
            distance_step=0.45 * narrow if slant else 0.35 * bins,
            weak_step=(0.45 if slant else 0.7) * narrow,
            second_step=(1 / 6 if slant else 1 / 8) * narrow if others else np.inf,
            top_step=1.8 * narrow if "top_depth" in reads else np.inf,
            depth_step=20 * math.sqrt(narrow) if slant else depth_step,
            through_slant=slant,
            dip_step=10 * bins if reads & {"dip", "width"} else np.inf,
            wall_step=0.25 * bins,
            least_spread=0.005 * bins,
            wall_length=resolution.lumps,
            lump_radius=(0.14 if slant else 0.15) * resolution.lumps,
            lump_length=0.33 * resolution.lumps,
            slide_length=0.14 * resolution.lumps,
        )
