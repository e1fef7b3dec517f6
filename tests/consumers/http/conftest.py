from contextlib import ExitStack, closing

import pytest

from tests.consumers.http.harness import Served, edge


@pytest.fixture(autouse=True)
def no_ambient_token(monkeypatch):
    monkeypatch.delenv("REACHWATCH_TOKEN", raising=False)


@pytest.fixture
def serve(tmp_path):
    """Starts a service. Starting one again under the same name is a restart."""
    with ExitStack() as stack:

        def start(name="one", state=False, **settings):
            kept = str(tmp_path / name / "state") if state else None
            return stack.enter_context(closing(Served(tmp_path / name, state=kept, **settings)))

        yield start


@pytest.fixture
def served(serve):
    """a -> b -> c -> d in time, and a later edge straight from a to d."""
    served = serve(watch=({"name": "a", "tripwires": ["d"]},))
    served.feed([edge("a", "b", 1), edge("b", "c", 2), edge("c", "d", 3), edge("a", "d", 9)])
    return served
