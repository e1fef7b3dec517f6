"""Messages to one topic, with a bound on those that the broker has not yet acknowledged."""

import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from kafka import errors
from kafka.partitioner.default import murmur2

from consumers._config.settings import KafkaSettings
from consumers._kafka.address import KafkaAddress
from consumers._kafka.client import explain, open_producer

MAX_PENDING_MESSAGES = 50_000
MAX_PENDING_BYTES = 32 << 20

_CLOSE_TIMEOUT_S = 5.0
_GRACE_S = 30.0  # past the library's own delivery timeout, in case that never fires
_CACHED_KEYS = 1 << 17


class Writer:
    """One thread sends; another may `sync`. After a failure, every call raises it."""

    def __init__(self, address: KafkaAddress, settings: KafkaSettings, partitions: int) -> None:
        self._address = address
        self._topic = address.only_topic()
        self._partitions = partitions
        self._producer = open_producer(address, settings)
        self._timeout_s = self._producer.config["delivery_timeout_ms"] / 1000 + _GRACE_S
        self.max_request_bytes: int = self._producer.config["max_request_size"]
        self._pending: deque[tuple[Any, int]] = deque()  # futures and sizes, oldest first
        self._pending_bytes = 0
        self._lock = threading.Lock()
        self._failure: Exception | None = None
        self._turn = 0

    def send(self, messages: Iterable[tuple[bytes | None, bytes]]) -> None:
        """Send (key, value) pairs, blocking while too many are pending."""
        self._settle()
        for key, value in messages:
            try:
                future = self._producer.send(self._topic, value, key, partition=self._place(key))
            except errors.KafkaError as error:
                self._fail(error)
            with self._lock:
                self._pending.append((future, len(value)))
            self._pending_bytes += len(value)
            if self._is_full():
                self._settle()

    def sync(self) -> None:
        """Return once all replicas in sync have all that was sent before the call."""
        with self._lock:
            pending = list(self._pending)
        for future, _ in pending:
            self._wait(future)
        if self._failure:
            self._fail(self._failure)

    def close(self) -> None:
        """Gives pending messages a few seconds. Only `sync` tells whether they arrived."""
        with suppress(errors.KafkaError):
            self._producer.close(0 if self._failure else _CLOSE_TIMEOUT_S)

    def _place(self, key: bytes | None) -> int:
        if key is None:
            self._turn += 1
        return (self._turn if key is None else _hash(key)) % self._partitions

    def _is_full(self) -> bool:
        return len(self._pending) >= MAX_PENDING_MESSAGES or self._pending_bytes > MAX_PENDING_BYTES

    def _settle(self) -> None:
        """Forget what is delivered, and wait for more if there is no room."""
        if self._failure:
            self._fail(self._failure)
        while self._pending and (self._pending[0][0].is_done or self._is_full()):
            self._wait(self._pending[0][0])
            with self._lock:
                self._pending_bytes -= self._pending.popleft()[1]

    def _wait(self, future: Any) -> None:
        if not future.succeeded():
            try:
                future.get(self._timeout_s)
            except errors.KafkaError as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._failure = error
        raise explain(error, self._address, f"write to the topic {self._topic!r}") from None


@lru_cache(_CACHED_KEYS)
def _hash(key: bytes) -> int:
    """As Java clients place keys."""
    return murmur2(key) & 0x7FFFFFFF
