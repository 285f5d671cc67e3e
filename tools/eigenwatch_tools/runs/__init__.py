"""Everything at once: nodes, replay and output files, centrally, embedded or on Kafka."""
