"""A file for each tool whose log is read."""
