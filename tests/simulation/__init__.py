"""Real nodes on a modelled network, with a virtual clock and seeded faults. No Kafka is involved."""
