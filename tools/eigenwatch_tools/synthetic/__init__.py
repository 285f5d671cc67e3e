"""Made-up traffic with known floods, for the demos and benchmarks."""
