"""The engine and the Kubernetes context that the user named. Nothing is looked for: what is not named is skipped."""

import os
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

_CHECKOUT = Path(__file__).resolve().parents[2]
_ENGINE = os.environ.get("EIGENWATCH_TEST_ENGINE")
_CONTEXT = os.environ.get("EIGENWATCH_TEST_CONTEXT")


@pytest.fixture(scope="session")
def engine() -> str:
    """The program that builds images and runs Compose."""
    if not _ENGINE:
        pytest.skip("Compose was not tested: name an engine, with ENGINE=docker or ENGINE=podman")
    if _ENGINE not in ("docker", "podman"):
        pytest.fail(f"ENGINE must be docker or podman, not {_ENGINE}", pytrace=False)
    _require(_ENGINE)
    return _ENGINE


@pytest.fixture(scope="session")
def context() -> str:
    """For kubectl's --context."""
    if not _CONTEXT:
        pytest.skip("Kubernetes was not tested: name a context, with CONTEXT=name")
    _require("kubectl")
    return _CONTEXT


@pytest.fixture(scope="session")
def image(request: pytest.FixtureRequest) -> str:
    """The tag of this checkout's image. With a context and no engine, the cluster must have it already."""
    tag = "eigenwatch:" + tomllib.loads((_CHECKOUT / "pyproject.toml").read_text())["project"]["version"]
    if _ENGINE:
        subprocess.run([request.getfixturevalue("engine"), "build", "--tag", tag, _CHECKOUT], check=True)
    return tag


def _require(program: str) -> None:
    if not shutil.which(program):
        pytest.fail(f"{program} is not on the PATH", pytrace=False)
