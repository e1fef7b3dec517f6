"""Edges as columns.

Point and interval edges share one form. `departure` is the last instant at which the edge can be
taken and `arrival` the first at which it can deliver, so from a node reached at `t <= departure`
it leads to `max(t, arrival)`:

    point edge      departure = time    arrival = time + duration    (departure <= arrival)
    interval edge   departure = end     arrival = time               (departure >= arrival)

Reversing time swaps the two, which is how the forward kernels also answer backward questions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream._jit import Array


@dataclass(frozen=True, slots=True)
class Edges:
    """Contiguous, writable columns of one length: other arrays would recompile the kernels."""

    src: Array  # int32 node numbers
    dst: Array
    departure: Array  # int64 nanoseconds
    arrival: Array
    cost: Array | None = None  # float64, NaN where an edge has none; None if no edge has one

    def __len__(self) -> int:
        return len(self.src)

    def __getitem__(self, rows: Any) -> "Edges":
        cost = None if self.cost is None else self.cost[rows]
        return Edges(self.src[rows], self.dst[rows], self.departure[rows], self.arrival[rows], cost)

    @staticmethod
    def empty() -> "Edges":
        nodes, times = np.empty(0, np.int32), np.empty(0, np.int64)
        return Edges(nodes, nodes, times, times)

    @staticmethod
    def concat(parts: Sequence["Edges"]) -> "Edges":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else Edges.empty()
        cost = None
        if any(part.cost is not None for part in parts):
            cost = np.concatenate([part.costs() for part in parts])
        return Edges(
            np.concatenate([part.src for part in parts]),
            np.concatenate([part.dst for part in parts]),
            np.concatenate([part.departure for part in parts]),
            np.concatenate([part.arrival for part in parts]),
            cost,
        )

    @property
    def nbytes(self) -> int:
        return len(self) * (24 if self.cost is None else 32)

    @property
    def time(self) -> Array:
        """The `time` field each edge came with."""
        return np.minimum(self.departure, self.arrival)

    def costs(self) -> Array:
        return np.full(len(self), np.nan) if self.cost is None else self.cost

    def sorted(self) -> "Edges":
        """In scan order: by arrival."""
        if np.all(self.arrival[1:] >= self.arrival[:-1]):
            return self
        return self[np.argsort(self.arrival, kind="stable")]

    def mirrored(self) -> "Edges":
        """With time and direction reversed."""
        return Edges(self.dst, self.src, -self.arrival, -self.departure, self.cost)

    def both_ways(self) -> "Edges":
        """Each edge followed by its opposite, which keeps sorted edges sorted."""
        return Edges(
            np.stack([self.src, self.dst], axis=1).ravel(),
            np.stack([self.dst, self.src], axis=1).ravel(),
            self.departure.repeat(2),
            self.arrival.repeat(2),
            None if self.cost is None else self.cost.repeat(2),
        )
