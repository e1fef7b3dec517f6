"""The state directory: segments, checkpoints and snapshots."""
