"""What released versions stored must open, whole. Add a fixture per format; never remake one.

`format-1` was written by, in that folder:

    reachwatch run - --config run.toml --state state < edges.jsonl > heard.jsonl
"""

import json
import shutil
from pathlib import Path

import pytest

from consumers import open_snapshot
from tests import reference
from tests.consumers.running import jsonl, parse, reachwatch

FIXTURES = sorted((Path(__file__).parents[2] / "fixtures").glob("format-*"))
LATER = [
    {"src": "a", "dst": "e", "time": 1, "cost": 1},
    {"src": "e", "dst": "new", "time": 13, "cost": 1},
    {"src": "new", "dst": "f", "time": 13, "cost": 1},
]


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_released_state_is_read_resumed_and_repaired(cli, fixture, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(fixture, tmp_path / "copy"))
    edges = list(map(json.loads, Path("edges.jsonl").read_text().splitlines()))
    for source in ("a", "d"):  # from a watch, and from the segments
        rows = cli("query", "earliest", "state", "--from", source).rows()
        assert {row["node"]: row["arrival"] for row in rows} == reference.earliest(edges, [source])
    oracle = open_snapshot("state/snapshots/oracle")
    for node in "bcde":
        assert oracle.exists(node, since=2) == reference.walk_exists(edges, "a", "f", [node], 2)

    assert reachwatch("run", "-", "--state", "state", input="").stdout == ""
    edges += LATER
    updates = parse(Path("heard.jsonl").read_text())
    updates += parse(reachwatch("run", "-", "--state", "state", input=jsonl(LATER)).stdout)
    assert reference.fold_arrivals(updates, "a") == reference.earliest(edges, ["a"])
    assert reference.fold_arrivals(updates, "limit") == reference.breadth_first(edges, ["a"], 1)
    assert reference.fold_window(updates, "window") == reference.in_window(edges, ["a"], 6)
    names = ["min-sum", "hops"]
    assert reference.fold_pareto(updates, "cost", names) == reference.pareto(edges, ["a"], names)
    assert "new" in reference.fold_arrivals(updates, "oracle")
