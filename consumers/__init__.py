"""The reachwatch service."""
