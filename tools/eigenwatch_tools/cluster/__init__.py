"""Planning a cluster, its configuration file, and its topics."""
