"""Slots put in order, and agreement on which come next."""
