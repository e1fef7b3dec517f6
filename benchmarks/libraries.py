"""Batch questions, beside TGLib and Raphtory. Each side has its graph loaded beforehand."""

import math
import multiprocessing
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow

from benchmarks import feeds
from benchmarks.harness import Figure, agree, best_of, faster
from consumers._config.run import RunConfig
from consumers._config.settings import ReadOptions
from consumers._service.feed import Feed
from consumers._service.offline import read_feed
from consumers._service.queries import plan_feed
from stream._graph import Graph
from stream._paths import Paths
from stream._query import Plan
from stream._specs import Query

EDGES = 5_000_000
LIMIT_S = 60
SECOND = 10**9
NEVER = 2**63 - 1
MEASURES = (
    ("earliest", "arrival", "earliest_arrival_times", 1.5),
    ("fastest", "duration", "minimum_durations", 8),
    ("shortest", "distance", "minimum_transition_times", 8),
    ("hops", "hops", "minimum_hops", 8),
)


def load(path: Path, **options: Any) -> Feed:
    return read_feed(RunConfig(input=(str(path),), read=ReadOptions(**options)), lambda *_: None)


def ask(graph: Graph, kind: str, source: str, **options: Any) -> Any:
    return Plan(graph, Query(kind=kind, sources=(source,), **options)).answer()


def tglib(folder: Path) -> Iterator[Figure]:
    import pytglib

    feeds.write_text(path := folder / "edges.txt", feeds.with_durations(EDGES))
    ours, feed = best_of(3, lambda: load(path, fields="src=1,dst=2,time=3,duration=4"))
    theirs, stream = best_of(2, lambda: pytglib.load_ordered_edge_list(str(path)))
    yield faster("loading 5M edges of text", "TGLib", ours, theirs, 5)

    graph, span = feed.engine.graph(), stream.getTimeInterval()
    number, names = stream.getNodeMap(), list(map(str, stream.getReverseNodeMap()))
    lists = pytglib.to_incident_lists(stream)

    def by_name(values: Any, source: int) -> dict[str, int]:
        pairs = zip(names, values, strict=True)
        return {name: value for name, value in pairs if value < NEVER and name != str(source)}

    for kind, field, function, target in MEASURES:
        ours, answer = best_of(5, partial(ask, graph, kind, "0"))
        search = getattr(pytglib, function)
        theirs, values = best_of(3, partial(search, stream, number[0], span))
        agree(kind, {row["node"]: row[field] for row in answer}, by_name(values, 0))
        # TGLib has two forms of graph. It gets the quicker; on lists, fastest does not end.
        if kind != "fastest":
            theirs = min(theirs, best_of(2, partial(search, lists, number[0], span))[0])
        yield faster(f"{kind}, one source, 5M edges", "TGLib", ours, theirs, target)

    sources = list(range(0, 1024 * 97, 97))
    paths = Paths((), SECOND)
    slots = [paths._replace(sources=(int(n),)) for n in graph.nodes.find(map(str, sources))]
    ours, scan = best_of(3, lambda: graph.reach(slots))
    search = partial(pytglib.earliest_arrival_times, stream)
    theirs, _ = best_of(1, lambda: [len(search(number[source], span)) for source in sources])
    for slot in (0, 500, 1023):
        labels = scan.labels(slot)
        found = labels.records[labels.answers()][["node", "arrival"]].tolist()
        mine = {graph.nodes.name(node): arrival // SECOND for node, arrival in found}
        agree("1,024 sources", mine, by_name(search(number[sources[slot]], span), sources[slot]))
    yield faster("earliest, 1,024 sources, 5M edges", "TGLib, once per source", ours, theirs, 50)


def closeness(folder: Path) -> Iterator[Figure]:
    """TGLib gives an edge with no duration a duration of 1, so reachwatch does too."""
    import pytglib

    if not (path := feeds.SHARED / "CollegeMsg.txt").exists():
        print("skipped: CollegeMsg is not in ../shared/data")
        return
    feed, stream = load(path, default_duration=1), pytglib.load_ordered_edge_list(str(path))
    kinds, graph = pytglib.Distance_Type, feed.engine.graph()
    for measure, kind in (
        ("earliest", kinds.Earliest_Arrival),
        ("fastest", kinds.Fastest),
        ("hops", kinds.Minimum_Hops),
    ):
        query = Query(kind="closeness", by=measure, since=0)  # TGLib counts from time zero
        ours, answer = best_of(5, lambda query=query: plan_feed(feed, query, graph).answer())
        theirs, values = best_of(3, partial(pytglib.temporal_closeness, stream, kind))
        expected = dict(zip(map(str, stream.getReverseNodeMap()), values, strict=True))
        close = [
            math.isclose(row["closeness"], expected[row["node"]], rel_tol=1e-10) for row in answer
        ]
        agree(f"closeness by {measure}", close, [True] * len(expected))
        work = f"closeness by {measure}, all of CollegeMsg"
        yield faster(work, f"TGLib, {os.cpu_count()} threads each", ours, theirs, 8)


def raphtory(folder: Path) -> Iterator[Figure]:
    """Raphtory's paths are strict in time and its edges take none: that is hop limit 1."""
    cases = {"200k edges": (feeds.with_durations(200_000), 0)}
    if (path := feeds.SHARED / "CollegeMsg.txt").exists():
        table = np.loadtxt(path, np.int64).T.copy()
        cases["CollegeMsg"] = dict(zip(("src", "dst", "time"), table, strict=True)), 9
    cases["5M edges"] = feeds.with_durations(EDGES), 0
    for name, (columns, source) in cases.items():
        columns.pop("duration", None)
        feeds.write_text(path := folder / "edges.txt", columns)
        graph = load(path).engine.graph()
        ours, answer = best_of(5, partial(ask, graph, "earliest", str(source), hop_limit=1))
        found = {int(row["node"]): row["arrival"] for row in answer}
        # Reading its result takes far longer than its search, so only some nodes are compared.
        sample = sorted(set(columns["dst"][:: len(columns["dst"]) // 500].tolist()) - {source})
        theirs, arrivals = _raphtory_within_limit(columns, source, sample)
        figure = faster(f"reachability, {name}", "Raphtory", ours, theirs, 10)
        if arrivals:
            agree(figure.work, [found.get(node) for node in sample], arrivals)
            yield figure
        else:
            yield figure._replace(theirs=f"stopped at {figure.theirs}", unit="x or more")


def _raphtory_within_limit(columns: Any, source: int, sample: list[int]) -> tuple[float, Any]:
    results, pipe = multiprocessing.Pipe(duplex=False)
    search = multiprocessing.get_context("fork").Process(
        target=_raphtory_search, args=(columns, source, sample, pipe)
    )
    search.start()
    pipe.close()
    try:
        results.recv()  # loaded
        return (results.recv(), results.recv()) if results.poll(LIMIT_S) else (LIMIT_S, None)
    finally:
        search.kill()
        search.join()


def _raphtory_search(columns: Any, source: int, sample: list[int], pipe: Any) -> None:
    import raphtory

    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # its progress bar
    graph = raphtory.Graph()
    graph.load_edges(pyarrow.table(columns), time="time", src="src", dst="dst")
    pipe.send(None)
    search = partial(raphtory.algorithms.temporally_reachable_nodes, graph, 10**6, 0, [source])
    seconds, found = best_of(2 if len(columns["src"]) < EDGES else 1, search)
    pipe.send(seconds)
    visits = (found.get(node)["reachable_nodes"] for node in sample)
    pipe.send([min((visit["0"] for visit in each), default=None) for each in visits])
