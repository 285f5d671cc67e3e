"""Frozen values that pass between the folders: slots, scores and alerts."""
