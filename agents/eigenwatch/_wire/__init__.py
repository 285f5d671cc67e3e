"""Topic names, and the records on each topic."""
