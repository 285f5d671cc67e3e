"""Kafka clients, their security and diagnosis, for the worker and the tools alike."""
