"""The paper's loop: baseline, windows, verdicts and incidents."""
