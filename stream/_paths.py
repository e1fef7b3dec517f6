"""The paths a scan considers, in node numbers and nanoseconds."""

from datetime import UTC, tzinfo
from typing import Any, NamedTuple

import numpy as np

from stream._costs import Costs
from stream._errors import UsageError
from stream._jit import Array
from stream._specs import PathOptions
from stream._time import DATED, END, START, format_time, is_span, parse_span, parse_time


class Frame(NamedTuple):
    """What typed times are read against."""

    scale: int
    zone: tzinfo = UTC
    now: int | None = None

    @property
    def dated(self) -> bool:
        return self.now is not None and self.now >= DATED

    def time(self, value: Any, default: int) -> int:
        """A span such as `15m` counts from time zero, or on a dated feed back from now."""
        if value is None:
            return default
        if self.now is not None and self.dated and is_span(value):
            return self.now - parse_span(value, self.scale)
        return parse_time(value, self.scale, self.zone)

    def times(self, values: Any, default: int) -> Array:
        """Many at once; whole numbers take no Python work each."""
        array = np.asarray(values)
        if array.dtype.kind in "Mm":  # numpy's dates and spans
            array, scale = array.astype(f"{array.dtype.kind}8[ns]").view(np.int64), 1
        elif array.dtype.kind in "iu":
            scale = self.scale
        else:
            return np.array([self.time(value, default) for value in values], np.int64)
        for extreme in (array.min(initial=0), array.max(initial=0)):
            parse_time(int(extreme), scale)  # refuses what is out of range
        return array.astype(np.int64) * scale

    def window(self, options: PathOptions) -> tuple[int, int]:
        """The bounds of a query, whose --window ends at --until or else now."""
        since, until = self.bounds(options)
        if options.window is not None and self.now is not None:
            end = self.now if until == END else until
            since = max(since, end - parse_span(options.window, self.scale))
        return since, until

    def bounds(self, options: PathOptions) -> tuple[int, int]:
        since, until = self.time(options.since, START), self.time(options.until, END)
        if since > until:
            shown = format_time(since, self.scale), format_time(until, self.scale)
            raise UsageError(f"--since ({shown[0]}) is after --until ({shown[1]})")
        return since, until


class Paths(NamedTuple):
    sources: tuple[int, ...]
    scale: int
    since: int = START
    until: int = END
    stop: tuple[int, ...] = ()
    costs: Costs = ()
    hop_limit: int = 0  # none
    tick: int = 0
    backward: bool = False  # time is mirrored, and `sources` are the targets

    @staticmethod
    def of(options: PathOptions, frame: Frame, sources: Any, stop: Any) -> "Paths":
        """`options` with its nodes already numbered; a negative number is an unknown node."""
        tick = parse_span(1 if options.tick is None else options.tick, frame.scale)
        if not tick:
            raise UsageError("--tick must be more than zero")
        return Paths(
            known(sources), frame.scale, *frame.bounds(options), known(stop), options.costs(),
            options.hop_limit or 0, tick if options.hop_limit else 0,
        )  # fmt: skip

    def leaving(self, source: int) -> "Paths":
        return Paths((source,), *self[1:])

    def towards(self, targets: Any) -> "Paths":
        """The mirror image: the paths that end at `targets`."""
        return self._replace(
            sources=known(targets), since=-self.until, until=-self.since, backward=True
        )


def known(numbers: Any) -> tuple[int, ...]:
    return tuple(sorted({int(number) for number in numbers if number >= 0}))
