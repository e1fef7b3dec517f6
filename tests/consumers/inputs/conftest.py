from tests.consumers.formats.feeds import read  # noqa: F401
