"""What is fixed before a node starts: the settings, the cluster and its topic names."""
