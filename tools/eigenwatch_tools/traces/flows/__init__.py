"""Flows: routers' exports and collectors' logs give flow records, which are spread over slots as packets."""
