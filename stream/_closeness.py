"""Closeness: the sum of 1/d over the nodes reached."""

from dataclasses import replace
from functools import partial

import numpy as np

from stream._graph import Graph
from stream._jit import Array, kernel, lowest_bit
from stream._measures import FIELDS, measure_columns
from stream._paths import Paths

# Sources per task. A shared pass holds at most this many arrivals per node.
_SHARED, _SEPARATE = 512, 16


def closeness(graph: Graph, paths: Paths, measure: str, sources: list[int]) -> tuple[Array, int]:
    """The closeness of each source alone, and how many pairs were left out for having d = 0."""
    shared = measure == "earliest" and not paths.hop_limit
    size = _SHARED if shared else _SEPARATE
    tasks = [
        [replace(paths, sources=(source,)) for source in sources[start : start + size]]
        for start in range(0, len(sources), size)
    ]
    work = partial(_in_one_pass, graph) if shared else partial(_one_by_one, graph, measure)
    sums: list[float] = []
    left_out = 0
    for values, zeros in graph.map(work, tasks):
        sums.extend(values)
        left_out += zeros
        graph.progress(len(sums), len(sources))
    return np.array(sums, np.float64), left_out


def _in_one_pass(graph: Graph, slots: list[Paths]) -> tuple[list[float], int]:
    sums = np.zeros(len(slots))
    zeros = _add_up(*graph.reach(slots).log.view(), slots[0].since, slots[0].scale, sums)
    return sums.tolist(), zeros


def _one_by_one(graph: Graph, measure: str, slots: list[Paths]) -> tuple[list[float], int]:
    sums, zeros = [], 0
    for paths in slots:
        graph.interrupt()
        column = measure_columns(measure, graph.labels(paths), graph.node_count)[1][
            FIELDS[measure][0]
        ]
        distances = column.values - (paths.since if column.kind == "time" else 0)
        # Sorted, so that the rounding does not depend on how the nodes are numbered.
        apart = np.sort(distances[distances > 0])
        sums.append(float(np.sum((1 if column.kind == "count" else paths.scale) / apart)))
        zeros += len(distances) - len(apart)
    return sums, zeros


@kernel
def _add_up(events: Array, masks: Array, since: int, scale: int, sums: Array) -> int:
    zeros = 0
    for index in range(len(events)):
        distance = events[index].arrival - since
        share = scale / distance if distance else 0.0
        for word in range(masks.shape[1] if events[index].via >= 0 else 0):
            bits = masks[index, word]
            while bits:
                sums[64 * word + lowest_bit(bits)] += share
                zeros += distance == 0
                bits &= bits - 1
    return zeros
