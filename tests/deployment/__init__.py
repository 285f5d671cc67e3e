"""The deployment files, checked and run without a container engine."""
