"""The Faust app that hosts nodes, with its health checks and metrics."""
