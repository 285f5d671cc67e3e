"""The deployments, in real containers: `make test-containers ENGINE=docker|podman CONTEXT=name`."""
