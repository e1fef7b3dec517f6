"""The reachwatch library."""
