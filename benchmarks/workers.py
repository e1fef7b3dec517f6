"""Two workers against one, each pinned to a core, with Pareto watches as the load."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import httpx

from benchmarks import feeds
from benchmarks.harness import COMMAND, Figure, agree, rate
from benchmarks.streaming import produce
from consumers._config.settings import KafkaSettings
from consumers._kafka.address import KafkaAddress
from consumers._kafka.client import ensure_topic
from tools.kafka_broker import Broker, free_ports

EDGES, NODES, WATCHES, WARM_UP = 4_000_000, 2_000, 1024, 100_000


def workers(folder: Path) -> Iterator[Figure]:
    columns = feeds.skewed(WARM_UP + EDGES, NODES)
    feeds.write_text(folder / "first.txt", {k: v[:WARM_UP] for k, v in columns.items()})
    feeds.write_text(folder / "rest.txt", {k: v[WARM_UP:] for k, v in columns.items()})
    (folder / "watches.toml").write_text(
        "".join(f"[[watch]]\nname = '{node}'\ncost = 'hops'\n" for node in range(WATCHES))
    )
    with Broker(folder / "kafka") as broker:
        (one, alone), (two, shared) = (_run(folder, broker, count) for count in (1, 2))
    agree("two workers", alone, shared)
    work = f"{WATCHES:,} Pareto watches, two workers"
    yield Figure(work, "one worker", rate(EDGES, two), rate(EDGES, one), one / two, at_least=1.7)


def _run(folder: Path, broker: Broker, count: int) -> tuple[float, list[str]]:
    """Seconds from the start of producing to the last edge being applied, and some answers."""
    url = broker.url(f"edges-{count}")
    ensure_topic(KafkaAddress.parse(url), KafkaSettings(), partitions=1)
    produce(folder / "first.txt", url, "--columns")
    with ExitStack() as stack:
        client = stack.enter_context(httpx.Client(timeout=60, trust_env=False))
        urls = []
        for core, port in zip(sorted(os.sched_getaffinity(0)), free_ports(count), strict=False):
            flags = ["--config", folder / "watches.toml", "--updates", os.devnull, "--http", port]
            flags += ["--group", f"group-{count}", "--checkpoints", folder / "shared"]
            process = subprocess.Popen(
                [*COMMAND, "run", url, *map(str, flags)],
                stderr=subprocess.DEVNULL,
                preexec_fn=lambda core=core: os.sched_setaffinity(0, {core}),
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)
            urls.append(f"http://127.0.0.1:{port}")

        def wait_for(name: str, value: float) -> None:
            deadline = time.monotonic() + 600
            for base in urls:
                while _metric(client, base, name) != value:
                    if time.monotonic() > deadline:
                        raise SystemExit(f"{base} never showed {name} {value}")
                    time.sleep(0.2)

        wait_for("group_workers", count)
        wait_for("group_shards", 16 // count)
        wait_for("event_time_seconds", feeds.START + WARM_UP - 1)
        time.sleep(3)  # the last shards to move are resumed
        began = time.perf_counter()
        produce(folder / "rest.txt", url, "--columns")
        wait_for("event_time_seconds", feeds.START + WARM_UP + EDGES - 1)
        # Event time moves when a step begins, and a query is answered when it ends.
        for base in urls:
            client.get(f"{base}/v1/query/hops", params={"from": "x"})
        seconds = time.perf_counter() - began
        asked = ({"from": node, "cost": "hops"} for node in range(0, WATCHES, 100))
        answers = [client.get(f"{urls[0]}/v1/query/pareto", params=query) for query in asked]
        return seconds, [answer.raise_for_status().text for answer in answers]


def _metric(client: httpx.Client, base: str, name: str) -> float | None:
    try:
        found = re.search(rf"^reachwatch_{name} (\S+)$", client.get(f"{base}/metrics").text, re.M)
    except httpx.TransportError:
        return None
    return float(found[1]) if found else None
