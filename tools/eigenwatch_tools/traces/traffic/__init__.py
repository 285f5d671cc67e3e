"""From who talks to whom in each slot to the `traffic` features, and to evidence of what is unusual."""
