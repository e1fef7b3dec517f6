"""The settings of inputs and outputs, as plain values. Importing this loads no kernel."""

from typing import Any

import msgspec


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A table of the config file."""


class ReadOptions(Section, frozen=True):
    """How records become edges. Each field is also a flag; None means "work it out"."""

    format: str | None = None
    undirected: bool = False
    time_unit: str | None = None
    default_duration: str | int | float | None = None
    fields: str | dict[str, str | int] | None = None  # "src=A,dst=B,time=C", or a table
    where: tuple[str, ...] = ()  # "FIELD=VALUE[,VALUE]" or "FIELD!=VALUE[,VALUE]"; all must hold
    timezone: str | None = None
    encoding: str | None = None
    date_order: str | None = None  # "dmy" or "mdy"
    decimal: str | None = None  # "." or ","


class KafkaSettings(Section, frozen=True):
    """How to reach brokers. Each text field can also come from REACHWATCH_KAFKA_<FIELD>."""

    security_protocol: str | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = None
    ssl_cafile: str | None = None
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password: str | None = None
    options: dict[str, Any] = {}  # passed to kafka-python as they are

    def __repr__(self) -> str:
        return "KafkaSettings(...)"  # holds secrets
