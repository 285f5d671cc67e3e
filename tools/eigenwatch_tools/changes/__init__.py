"""Changing a running cluster: a new configuration, or an order."""
