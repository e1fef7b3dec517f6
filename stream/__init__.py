"""Exact, live answers along time-respecting paths. The names below are the whole public API."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from stream._costs import Cost, check_isotone
from stream._errors import DataError, Error, UsageError

if _TYPE_CHECKING:
    from stream._answer import Answer
    from stream._monitor import Monitor
    from stream._oracle import Oracle

__all__ = [
    "Answer",
    "Cost",
    "DataError",
    "Error",
    "Monitor",
    "Oracle",
    "UsageError",
    "check_isotone",
]


def __getattr__(name: str) -> object:
    # These need numba, which takes too long to import for `reachwatch --help`.
    if name in ("Answer", "Monitor", "Oracle"):
        return getattr(_import_module(f"stream._{name.lower()}"), name)
    raise AttributeError(f"module 'stream' has no attribute {name!r}")
