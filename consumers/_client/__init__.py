"""A client of the HTTP API. Importing this loads no kernel."""

from consumers._client.subscription import Subscription, subscribe

__all__ = ["Subscription", "subscribe"]
