"""The HTTP side of a running service: the API, subscriptions, metrics and the page.

All of it runs on one event loop, on a thread of its own. Whatever can block goes to a `Lane`.
"""

from consumers._http.server import serve_http

__all__ = ["serve_http"]
