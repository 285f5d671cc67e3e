"""What a node saves: its schema, versions and migrations."""
