"""What runs around the nodes. The command line is the public surface; these modules are private."""
