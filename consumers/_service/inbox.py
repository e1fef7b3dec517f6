"""How other threads reach the ingest thread."""

import contextlib
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from consumers._service.placement import UnavailableError
from consumers._service.reader import Ended, Read

CALL_TIMEOUT_S = 30.0

_POLL_S = 0.1

T = TypeVar("T")
Item = Read | Ended | Callable[[], None] | None


class Inbox:
    """The reader bounds its batches, and each caller has one call here at a time."""

    def __init__(self) -> None:
        self.closed = False  # no more calls will be run
        self._items: queue.SimpleQueue[Item] = queue.SimpleQueue()

    def put(self, item: Item = None) -> None:
        """Safe in a signal handler. With no item, it only wakes the ingest thread."""
        self._items.put(item)

    def take(self, timeout_s: float) -> list[Item]:
        try:
            first = self._items.get(timeout=timeout_s)
        except queue.Empty:
            return []
        return [first, *(self._items.get() for _ in range(self._items.qsize()))]

    def call(self, function: Callable[[], T], fatal: Callable[[], bool]) -> T:
        """Wait for `function` to run there. Its error also ends the run if `fatal()` then holds."""
        done: Future[T] = Future()

        def task() -> None:
            if done.set_running_or_notify_cancel():
                try:
                    done.set_result(function())
                except Exception as error:
                    done.set_exception(error)
                    if fatal():
                        raise

        self.put(task)
        deadline = time.monotonic() + CALL_TIMEOUT_S
        while not done.running() and not done.done():
            with contextlib.suppress(TimeoutError):
                done.exception(_POLL_S)
            if (self.closed or time.monotonic() > deadline) and done.cancel():
                raise UnavailableError("the service is busy with a long scan, or is stopping")
        return done.result()
