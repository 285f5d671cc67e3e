"""A simulated month of several sites on real Kafka, with floods, kills, clock faults and changes."""
