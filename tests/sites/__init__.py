"""Several sites: the `traffic` features, evidence, and the commands that take sites."""
