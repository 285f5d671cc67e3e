"""How often the default detector raises an incident for nothing, and how soon for an attack."""
