"""What /metrics holds, and that docs/metrics.md lists it."""

import re
import shutil
import subprocess
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from consumers._http import metrics
from tests.consumers.http.harness import edge
from tests.consumers.running import eventually
from tests.support import require

DOCS = Path(__file__).parents[3] / "docs" / "metrics.md"
ODD = 'quote" slash\\ line\n é'


def samples(served):
    families = text_string_to_metric_families(served.http.get("/metrics").text)
    return {
        (sample.name.removeprefix("reachwatch_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_the_docs_list_the_declaration():
    rows = [
        f"| `reachwatch_{m.name}` | {m.type} | {f'`{m.label}`' if m.label else ''} | {m.help} |"
        for m in metrics.METRICS
    ]
    assert re.findall(r"^\| `reachwatch_.*", DOCS.read_text(), re.MULTILINE) == rows


def test_the_values_follow_the_run_and_promtool_accepts_them(serve):
    promtool = require(shutil.which("promtool"), "prometheus")
    watches = ({"name": ODD, "from": "a", "cost": "hops", "tripwires": ["c"]}, {"name": "b"})
    served = serve(state=True, watch=watches, oracle=({"from": "a", "to": "c"},))
    served.feed([edge("a", "b", 100), edge("b", "c", 200)])
    with served.file.open("a") as file:
        file.write('{"src": "a", "time": 5}\n')
    served.feed([edge("b", "c", 170)])
    served.ask("latest", to="c")
    expected = {
        ("edges_total",): 3,
        ("bad_records_total", "missing_field"): 1,
        ("bad_records_total", "too_old"): 0,
        ("late_edges_total",): 1,
        ("lateness_seconds_bucket", "10.0"): 0,
        ("lateness_seconds_bucket", "60.0"): 1,
        ("lateness_seconds_sum",): 30,
        ("repairs_total",): 1,
        ("event_time_seconds",): 200,
        ("nodes",): 3,
        ("watches", "running"): 3,
        ("watch_reached_nodes", ODD): 2,
        ("watch_tripped_nodes", ODD): 1,
        ("tripped_nodes",): 1,
        ("queries_total", "scan"): 1,
        ("subscribers",): 1,
    }
    with served.listen():
        found = samples(served)
    assert {key: found.get(key) for key in expected} == expected
    eventually(lambda: ("snapshot_age_seconds",) in samples(served))
    text = served.http.get("/metrics").text
    done = subprocess.run(
        [promtool, "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    assert all(line.startswith(("#", "reachwatch_")) for line in text.splitlines())


def test_series_per_watch_are_capped_and_a_tripped_watch_is_among_them(serve):
    quiet = tuple({"name": f"w{n}", "from": "a", "tripwires": ["x"]} for n in range(150))
    served = serve(watch=(*quiet, {"name": "z", "from": "a", "tripwires": ["b"]}))
    served.feed([edge("a", "b", 1)])
    found = samples(served)
    assert sum(key[0] == "watch_reached_nodes" for key in found) == metrics.MAX_WATCH_SERIES
    assert (found["watch_tripped_nodes", "z"], found["watches", "running"]) == (1, 151)
