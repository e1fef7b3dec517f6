"""From a DEST as typed to a sink."""

from collections.abc import Iterable

from consumers._config.settings import KafkaSettings
from consumers._outputs.file import FileSink
from consumers._outputs.sink import Sink


def open_sinks(destinations: Iterable[str], kafka: KafkaSettings) -> list[Sink]:
    sinks: list[Sink] = []
    for destination in dict.fromkeys(destinations):
        if "://" in destination:
            from consumers._kafka.address import KafkaAddress
            from consumers._kafka.sink import KafkaSink

            sinks.append(KafkaSink(KafkaAddress.parse(destination), kafka))
        elif destination != "none":
            sinks.append(FileSink(destination))
    return sinks
