"""What tests in every folder need."""

import os
from typing import TypeVar

import pytest

T = TypeVar("T")


def require(found: T | None, what_to_install: str) -> T:
    """`found` if it is there. Else skip, or under CI fail, so that CI cannot pass by skipping."""
    if found:
        return found
    if os.environ.get("CI"):
        pytest.fail(f"CI must install {what_to_install}")
    pytest.skip(f"install {what_to_install}")
