"""Any feed into a Kafka topic, in a shape that `run` reads with no options."""

import logging
from collections.abc import Callable
from contextlib import closing, suppress
from decimal import Decimal

from kafka import errors
from kafka.admin import ConfigResource

from consumers._config.settings import KafkaSettings
from consumers._inputs.source import Batch, Source
from consumers._kafka.address import KafkaAddress
from consumers._kafka.client import ensure_topic, open_admin
from consumers._kafka.encode import Encoder
from consumers._kafka.writer import Writer
from stream._nodes import Nodes
from stream._time import format_time, guess_unit, unit_scale

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 512 << 10

_FRAMING_BYTES = 128  # of a record batch around its one message
_READ_TIMEOUT_S = 0.2


def produce(
    source: Source,
    nodes: Nodes,
    address: KafkaAddress,
    settings: KafkaSettings,
    *,
    partitions: int | None,
    columns: bool,
    on_batch: Callable[[Batch], None],
) -> int:
    """Send all of `source`; returns how many edges the broker has acknowledged.

    An undirected edge is sent, and counted, once each way. The caller closes `source`.
    """
    existing = ensure_topic(address, settings, partitions=partitions)
    if partitions not in (None, existing):
        log.warning(
            "the topic %s exists with %d partitions, not %d; it keeps them",
            address.only_topic(),
            existing,
            partitions,
        )
    encoder, sent = Encoder(nodes), 0
    with closing(Writer(address, settings, existing)) as writer:
        limit = min(_topic_limit(address, settings), writer.max_request_bytes) if columns else 0
        while (batch := source.read(_READ_TIMEOUT_S)) is not None:
            edges, reading = batch.decoded.edges, source.reading
            if len(edges) and reading:
                if not sent:
                    _warn_if_unit_is_lost(int(edges.time[0]), reading.unit)
                edges = edges.both_ways() if reading.undirected else edges
                scale = unit_scale(reading.unit)
                if columns:
                    writer.send(encoder.in_columns(edges, scale, limit - _FRAMING_BYTES))
                else:
                    writer.send(encoder.singly(edges, scale))
                sent += len(edges)
            on_batch(batch)
        writer.sync()
    return sent


def _topic_limit(address: KafkaAddress, settings: KafkaSettings) -> int:
    """The size to keep messages under. Not every user may ask the broker for its limit."""
    name, key = address.only_topic(), "max.message.bytes"
    with suppress(errors.KafkaError, KeyError), open_admin(address, settings) as admin:
        configs = admin.describe_configs([ConfigResource("TOPIC", name)], config_filter="all")
        return min(MAX_MESSAGE_BYTES, int(configs["topic"][name][key]["value"]))
    return MAX_MESSAGE_BYTES


def _warn_if_unit_is_lost(time: int, unit: str) -> None:
    written = format_time(time, unit_scale(unit))
    if (guess := guess_unit(Decimal(written))) != unit:
        log.warning(
            "a reader will take the time %s to be in %s; read this topic with --time-unit %s",
            written,
            guess,
            unit,
        )
