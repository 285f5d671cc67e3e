import pytest

from eigenwatch_tools.traces.flows.exports import Decoder


@pytest.fixture
def notes():
    return []


@pytest.fixture
def decoder(notes):
    return Decoder(notes.append)
