"""The main job as one would write it with each Kafka client: a dict, and updates to a file.

These loops are right only for a topic of one partition whose times rise, so that is what they get.
"""

import json
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

Step = Callable[[dict[str, Any]], None]


def earliest_arrival(source: str, out: IO[str]) -> Step:
    arrival = {source: 0}

    def step(edge: dict[str, Any]) -> None:
        if edge["src"] in arrival and edge["dst"] not in arrival:
            arrival[edge["dst"]] = edge["time"]
            update = {"watch": source, "node": edge["dst"], "arrival": edge["time"]}
            out.write(json.dumps(update | {"kind": "reached", "via": edge["src"]}) + "\n")

    return step


def kafka_python(broker: str, topic: str, count: int, step: Step, folder: Path) -> float:
    from kafka import KafkaConsumer, TopicPartition

    began = time.perf_counter()
    with KafkaConsumer(
        bootstrap_servers=broker, auto_offset_reset="earliest", max_poll_records=10_000,
        metrics_enabled=False,
    ) as consumer:  # fmt: skip
        consumer.assign([TopicPartition(topic, 0)])
        while count:
            for messages in consumer.poll(1000).values():
                count -= len(messages)
                for message in messages:
                    step(json.loads(message.value))
        return time.perf_counter() - began


def confluent_consumer(broker: str, topic: str, offset: int = 0) -> Any:
    from confluent_kafka import Consumer, TopicPartition

    # By default it pauses for a second whenever its local queue is full.
    settings = {"group.id": uuid.uuid4().hex, "enable.auto.commit": False}
    consumer = Consumer({"bootstrap.servers": broker, "fetch.queue.backoff.ms": 5} | settings)
    consumer.assign([TopicPartition(topic, 0, offset)])
    return consumer


def confluent(broker: str, topic: str, count: int, step: Step, folder: Path) -> float:
    began = time.perf_counter()
    consumer = confluent_consumer(broker, topic)
    while count:
        messages = consumer.consume(min(count, 2000), 1)
        count -= len(messages)
        for message in messages:
            step(json.loads(message.value()))
    seconds = time.perf_counter() - began
    consumer.close()
    return seconds


def quix(broker: str, topic: str, count: int, step: Step, folder: Path) -> float:
    """Timed from its first message, which spares it the wait to join its group."""
    from quixstreams import Application

    app = Application(
        broker, consumer_group=uuid.uuid4().hex, auto_offset_reset="earliest", loglevel="ERROR",
        consumer_extra_config={"fetch.queue.backoff.ms": 5}, state_dir=folder / "quix",
    )  # fmt: skip
    stamps, total = [], count

    def counted(edge: dict[str, Any]) -> None:
        nonlocal count
        step(edge)
        count -= 1
        if count in (total - 1, 0):
            stamps.append(time.perf_counter())

    app.dataframe(app.topic(topic)).update(counted)
    app.run(count=count, collect=False)
    return stamps[1] - stamps[0]
