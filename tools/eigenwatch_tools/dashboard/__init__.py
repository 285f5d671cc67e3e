"""A running cluster as an operator sees it: the status table and the live page."""
