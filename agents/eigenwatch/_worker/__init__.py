"""The Faust app that hosts nodes, with its health checks and metrics."""

import os

# Faust parses these as it is imported. They are meant for other programs: a Kubernetes service "faust-web" sets one.
for _name in [name for name in os.environ if name.startswith(("FAUST_", "F_"))]:
    del os.environ[_name]
