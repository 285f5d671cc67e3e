"""Following alerts and passing them on."""
