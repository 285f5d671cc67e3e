import pytest


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes text or bytes to a file. Shared, so that Hypothesis can call it for each example."""
    folder = tmp_path_factory.mktemp("traces")

    def write(content, name="trace"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
