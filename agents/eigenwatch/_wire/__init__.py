"""The records of each topic, as bytes."""
