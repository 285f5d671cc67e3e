"""How well a detector's verdicts agree with a trace's labels."""
