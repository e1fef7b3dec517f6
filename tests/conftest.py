import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

import pytest

from tests.support import require
from tools import kafka_broker


@pytest.fixture(scope="session")
def broker(tmp_path_factory: pytest.TempPathFactory) -> Iterator[kafka_broker.Broker]:
    """Apache Kafka, shared by all tests. One that kills it must start it again."""
    require(kafka_broker.available(), kafka_broker.NEEDS)
    with kafka_broker.Broker(tmp_path_factory.mktemp("kafka"), secure=True) as running:
        yield running
    shutil.rmtree(running.directory / "data")


@pytest.fixture
def topic() -> str:
    """The name of a topic that does not exist yet."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of public data sets and expected answers, beside the checkout."""
    path = Path(__file__).resolve().parents[2] / "shared"
    if not (path / "data").is_dir():
        pytest.skip("the public data sets are not beside the checkout, in ../shared")
    return path
