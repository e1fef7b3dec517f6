"""A generated office network, and the story of an intrusion told on it."""
