"""Lines to a Kafka topic."""

from collections.abc import Iterator
from itertools import pairwise

from consumers._config.settings import KafkaSettings
from consumers._kafka.address import KafkaAddress
from consumers._kafka.client import ensure_topic
from consumers._kafka.writer import Writer
from consumers._outputs.sink import Lines
from stream._nodes import Names


class KafkaSink:
    """A `Sink`: a keyed message a line, so that the lines of one key keep their order."""

    def __init__(self, address: KafkaAddress, settings: KafkaSettings) -> None:
        self._writer = Writer(address, settings, ensure_topic(address, settings))

    def write(self, lines: Lines) -> None:
        keys = (key or None for key in _split(lines.keys()))
        values = (line.removesuffix(b"\n") for line in _split(lines.text))
        self._writer.send(zip(keys, values, strict=True))

    def sync(self) -> None:
        self._writer.sync()

    def close(self) -> None:
        self._writer.close()


def _split(names: Names) -> Iterator[bytes]:
    text = names.text.tobytes()
    return (text[start:stop] for start, stop in pairwise(names.offsets.tolist()))
