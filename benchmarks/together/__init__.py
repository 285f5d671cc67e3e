"""The smallest flood that eight sites catch together, beside eight detectors of one site each."""
