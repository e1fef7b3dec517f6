"""The main job on Apache Kafka, which shares this machine's cores."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from benchmarks import feeds, peers
from benchmarks.harness import COMMAND, Figure, agree, best_of, folded, rate, serve
from tools.kafka_broker import Broker

EDGES = 2_000_000
SOURCE = feeds.address(0)

ZEEK = (
    '{"ts":%d.%06d,"uid":"CHhAvVGS1DHFjwGM9","id.orig_h":"%s","id.orig_p":49152,"id.resp_h":"%s",'
    '"id.resp_p":443,"proto":"tcp","service":"ssl","duration":0.561666,"orig_bytes":597,'
    '"resp_bytes":9842,"conn_state":"SF","local_orig":true,"local_resp":true,"missed_bytes":0,'
    '"history":"ShADadFf","orig_pkts":14,"orig_ip_bytes":1165,"resp_pkts":13,'
    '"resp_ip_bytes":10413}'
)


def produce(path: Path, url: str, *flags: str) -> str:
    subprocess.run([*COMMAND, "produce", path, url, *flags], check=True, stderr=subprocess.DEVNULL)
    return url


def kafka(folder: Path) -> Iterator[Figure]:
    columns = feeds.with_addresses(feeds.skewed(EDGES))
    feeds.write_text(path := folder / "edges.txt", columns)
    with Broker(folder / "kafka") as broker:
        single = produce(path, broker.url("json"), "--partitions", "1")
        ours = serve(folder, single, [SOURCE], 4)
        expected, seconds = folded(folder / "updates.jsonl"), {}
        work = "Kafka, one JSON edge a message"
        for name, loop, target in (
            ("kafka-python loop", peers.kafka_python, 10),
            ("confluent-kafka loop", peers.confluent, 5),
            ("Quix Streams", peers.quix, 20),
        ):
            with (folder / "peer.jsonl").open("w") as out:
                step = peers.earliest_arrival(SOURCE, out)
                seconds[name] = loop(broker.address, "json", EDGES, step, folder)
            agree(name, expected, folded(folder / "peer.jsonl"))
            yield _versus(work, name, ours, seconds[name], target)

        def command() -> None:
            shutil.rmtree(folder / "state")
            flags = ["--watch", SOURCE, "--state", folder / "state", "--exit-at-end"]
            subprocess.run([*COMMAND, "run", single, *flags], check=True, capture_output=True)

        peer = "kafka-python loop"
        yield _versus(f"{work}, start-up included", peer, best_of(2, command)[0], seconds[peer], 5)
        peer, work = "confluent-kafka loop", "Kafka, JSON, 6 partitions"
        taken = serve(folder, produce(path, broker.url("six"), "--partitions", "6"), [SOURCE], 4)
        agree(work, expected, folded(folder / "updates.jsonl"))
        yield _versus(work, peer, taken, seconds[peer], None)
        yield _versus(
            "Kafka, msgpack columns", peer, _columns(folder, broker, expected), seconds[peer], 30
        )
        yield from _many_watches(folder, single, ours)
        yield _zeek(folder, broker, columns, ours)


def _versus(work: str, peer: str, ours: float, theirs: float, target: float | None) -> Figure:
    return Figure(work, peer, rate(EDGES, ours), rate(EDGES, theirs), theirs / ours, "x", target)


def _columns(folder: Path, broker: Broker, expected: dict[tuple[str, str], int]) -> float:
    """Seconds per EDGES, on a topic five times as long: EDGES alone would be mostly start-up."""
    more = feeds.skewed(4 * EDGES, seed=1, start=feeds.START + EDGES)
    feeds.write_text(folder / "more.txt", feeds.with_addresses(more))
    for name in ("edges.txt", "more.txt"):
        url = produce(folder / name, broker.url("columns"), "--partitions", "1", "--columns")
    seconds = serve(folder, url, [SOURCE])
    found = folded(folder / "updates.jsonl").items()
    agree("columns", {key: time for key, time in found if time < feeds.START + EDGES}, expected)
    return seconds / 5


def _many_watches(folder: Path, url: str, one: float) -> Iterator[Figure]:
    """Every update is formatted and written, but to the null device: they run to gigabytes."""
    for count in (64, 1024):
        watches = [feeds.address(97 * number) for number in range(count)]
        taken = serve(folder, url, watches, 2, updates=(os.devnull,))
        yield _versus(f"Kafka, JSON, {count:,} watches", "one watch", taken, one, None)


def _zeek(folder: Path, broker: Broker, columns: feeds.Columns, plain_seconds: float) -> Figure:
    from confluent_kafka import Producer
    from kafka import KafkaAdminClient

    count, size = EDGES // 2, 0
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        admin.create_topics({"zeek": {"num_partitions": 1}}, wait_for_metadata=True)
    producer = Producer({"bootstrap.servers": broker.address, "linger.ms": 20})
    edges = zip(
        columns["time"].tolist(),
        columns["src"].to_pylist(),
        columns["dst"].to_pylist(),
        strict=True,
    )
    plain_size = 0
    for index, (time, src, dst) in enumerate(edges):
        plain_size += len(f'{{"src":"{src}","dst":"{dst}","time":{time}}}')
        if index < count:
            producer.produce("zeek", message := ZEEK % (time, index % 1000, src, dst))
            size += len(message)
            if index % 50_000 == 0:
                producer.flush()
    producer.flush()
    seconds = serve(folder, broker.url("zeek"), [SOURCE])
    ours, plain = size / seconds / 1e6, plain_size / plain_seconds / 1e6
    return Figure(
        "Kafka, Zeek JSON", "plain JSON", f"{ours:.0f} MB/s", f"{plain:.0f} MB/s", ours / plain,
        at_least=0.5,
    )  # fmt: skip
