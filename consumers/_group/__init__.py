"""Sharing watches among workers with Kafka's group protocol.

Definitions live in a compacted control topic, whose partitions are the shards that the group
assigns. Every worker reads every edge, so to take over a shard it needs only that shard's
checkpoint, from the shared location.
"""
