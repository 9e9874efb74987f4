"""A result before it is computed: its layout, and how to compute any block of it."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

Region = dict[str, Any]  # a slice along each of some dimensions; or, for `Plan.gathered`, an array of places
Tally = Counter[str]  # warnings that computing raised, with the number of sites that each concerns


@dataclass(frozen=True)
class Tiling:
    """Equal boxes over some dimensions, in C order."""

    sizes: dict[str, int]
    box: dict[str, int]

    @classmethod
    def slabs(
        cls, sizes: dict[str, int], fits: Callable[[dict[str, int]], bool], last: Collection[str] = ()
    ) -> "Tiling":
        """The largest boxes that fit, evened out. They are contiguous, unless some dimensions are cut `last`."""
        box = dict(sizes)
        for dim, size in sorted(sizes.items(), key=lambda item: item[0] in last):
            if fits(box):
                break
            low, high = 1, size
            while low < high:
                middle = (low + high + 1) // 2
                low, high = (middle, high) if fits(box | {dim: middle}) else (low, middle - 1)
            box[dim] = math.ceil(size / math.ceil(size / low))
        return cls(sizes, box)

    @property
    def _counts(self) -> list[int]:
        return [math.ceil(size / self.box[dim]) for dim, size in self.sizes.items()]

    @property
    def count(self) -> int:
        return math.prod(self._counts)

    @property
    def runs(self) -> int:
        """The number of contiguous parts of a box."""
        cut = [k for k, (dim, size) in enumerate(self.sizes.items()) if self.box[dim] < size]
        return math.prod(list(self.box.values())[: max(cut, default=0)])

    def __getitem__(self, index: int) -> Region:
        region = {}
        for (dim, size), count in reversed(list(zip(self.sizes.items(), self._counts))):
            index, place = divmod(index, count)
            region[dim] = slice(place * self.box[dim], min((place + 1) * self.box[dim], size))
        return dict(reversed(region.items()))

    def __iter__(self) -> Iterator[Region]:
        return (self[index] for index in range(self.count))


@dataclass(frozen=True)
class Variable:
    """A variable whose values are known before the run."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    """A variable that the blocks fill."""

    dims: tuple[str, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    is_coordinate: bool = False

    def index(self, region: Region) -> tuple[Any, ...]:
        return (*(region.get(dim, slice(None)) for dim in self.dims), ...)


class Engine(Protocol):
    """Computes blocks. It is sent once to each worker of a cluster, and holds no open file."""

    def fill(self, part: Any, out: dict[str, np.ndarray]) -> Tally: ...


@dataclass
class Plan:
    sizes: dict[str, int]
    coords: dict[str, Variable]
    results: dict[str, Result]
    tiling: Tiling
    engine: Engine
    part: Callable[[Region], Any]  # the inputs that the engine needs for one block
    attrs: dict[str, Any]
    warnings: list[str]
    extras: dict[str, Variable] = field(default_factory=dict)
    late_extras: Callable[[], dict[str, Variable]] = dict  # those that take work, which a dry run skips
    sequence: Sequence[int] | None = None  # in which to run the blocks, if it matters
    gathered: np.ndarray | None = None  # the blocks are cut from the tiling's one dimension in this order

    @property
    def blocks(self) -> Sequence[int]:
        return range(self.tiling.count) if self.sequence is None else self.sequence

    def region(self, block: int) -> Region:
        region = self.tiling[block]
        return region if self.gathered is None else {dim: self.gathered[part] for dim, part in region.items()}

    @functools.cached_property
    def all_extras(self) -> dict[str, Variable]:
        return self.extras | self.late_extras()

    def shape(self, result: Result, region: Region | None = None) -> tuple[int, ...]:
        sizes = self.sizes | {
            dim: part.stop - part.start if isinstance(part, slice) else part.size
            for dim, part in (region or {}).items()
        }
        return tuple(sizes[dim] for dim in result.dims)

    @property
    def nbytes(self) -> int:
        return sum(math.prod(self.shape(result)) * result.dtype.itemsize for result in self.results.values())

    def attrs_of(self, item: Variable | Result) -> dict[str, Any]:
        """A data variable's attributes in a file, where they name its auxiliary coordinates."""
        if isinstance(item, Result) and item.is_coordinate:
            return item.attrs
        coords = self.coords | {name: result for name, result in self.results.items() if result.is_coordinate}
        names = [name for name, its in coords.items() if name not in self.sizes and set(its.dims) <= set(item.dims)]
        return item.attrs | (
            {"coordinates": " ".join(names)} if names and (item.dims or isinstance(item, Result)) else {}
        )

    def all_warnings(self, tally: Tally) -> list[str]:
        _ = self.all_extras  # working these out may warn
        counted = [f"at {count:,} site{'s' * (count > 1)}, {text}" for text, count in sorted(tally.items()) if count]
        return list(dict.fromkeys(self.warnings + counted))
