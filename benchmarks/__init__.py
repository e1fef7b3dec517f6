"""Each benchmark runs reachwatch beside a peer, checks that they agree, and gives a ratio."""
