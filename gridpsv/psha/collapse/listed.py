"""Hands over the ruptures that are listed one by one. Their distances are those of the direct sum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, routine
from ...sources import ruptures
from ...sources.conventions import Reach
from ...sources.kinds import Listed
from .binning import MEASURED, Binning
from .bins import CHUNK, COLUMNS, Bins, absorb
from .magnitudes import between_nodes


class ListedRows(NamedTuple):
    table: Array  # [column, row], in the order of the sites
    starts: Array

    @classmethod
    def of(
        cls, sources: Sequence[tuple[Listed, Array]], sites: Array, magnitudes: Array, reach: Reach, binning: Binning
    ) -> "ListedRows":
        """Each source comes with the kinds of its ruptures."""
        tables, owners = [np.empty((len(COLUMNS), 0))], [np.empty(0, int)]
        for source, kinds in sources:
            for seen in ruptures.seen(source, sites, np.zeros(len(sites)), reach, binning.spacing, ruptures.CENTRE):
                rows = {column: seen[name] for name, column in MEASURED.items()}
                rows["distance"] = rows[COLUMNS[binning.measure]]
                kind = kinds + magnitudes.size * (binning.wall_flag & seen["hanging_wall"])
                for node, share in between_nodes(source.magnitudes, magnitudes):
                    rows |= {"rate": seen["rate"] * share, "kind": kind + node, "magnitude": magnitudes[node]}
                    live = rows["rate"] > 0
                    tables.append(np.array([np.broadcast_to(rows.get(name, 0), live.shape)[live] for name in COLUMNS]))
                    owners.append(np.broadcast_to(seen["site"], live.shape)[live])
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        table = np.ascontiguousarray(np.nan_to_num(np.concatenate(tables, axis=1)[:, order]))
        return cls(table, np.searchsorted(owner[order], np.arange(len(sites) + 1)))


@routine
def add_listed(listed: ListedRows, site: int, bins: Bins) -> None:
    for start in range(listed.starts[site], listed.starts[site + 1], CHUNK):
        count = min(CHUNK, listed.starts[site + 1] - start)
        for column in range(len(bins.table)):
            for i in range(count):
                bins.table[column, i] = listed.table[column, start + i]
        absorb(bins, count, 1.0)
