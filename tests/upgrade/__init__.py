"""Upgrades from released versions: from what they left on Kafka, and from their running workers."""
