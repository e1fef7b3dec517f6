"""The run loop, and what other threads may ask of it."""
