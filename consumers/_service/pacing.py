"""When to apply the waiting edges.

Edges in order are applied at once. Late ones cost a rescan of what came after them, so they wait
until enough have gathered to pay for it, or until enough time has passed since the last step.
Rescans thus take at most a fifth of the time while there is a backlog, and half of it otherwise.
"""

MAX_WAITING_EDGES = 8_000_000

_PAID_FOR = 3  # new edges per edge rescanned
_PAUSE_BEHIND, _PAUSE_LIVE = 4.0, 1.0  # in lengths of the rescan
_LARGE_STEP = 20_000  # smaller ones measure the overhead of a step, not the cost of an edge


class Pacing:
    def __init__(self) -> None:
        self._seconds_per_edge = 50e-9
        self._last_end = 0.0

    def delay(self, new: int, old: int, caught_up: bool, now: float) -> float:
        """Seconds to wait before scanning `new` edges along with `old` ones."""
        if new >= min(_PAID_FOR * old, MAX_WAITING_EDGES):
            return 0.0
        pause = (_PAUSE_LIVE if caught_up else _PAUSE_BEHIND) * old * self._seconds_per_edge
        return max(0.0, self._last_end + pause - now)

    def note(self, edges: int, began: float, ended: float) -> None:
        measured = (ended - began) / max(edges, 1)
        if edges >= _LARGE_STEP or measured < self._seconds_per_edge:
            # One slow step, such as the one that compiles, must not hold up the next for long.
            self._seconds_per_edge = min(measured, 4 * self._seconds_per_edge)
        self._last_end = ended
