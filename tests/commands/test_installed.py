"""The product as users install it, away from the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


def install(source, folder):
    """Into a folder of its own. The dependencies are those of the running tests."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, source]
    subprocess.run(pip, check=True)
    return folder


def from_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", folder / "dist", CHECKOUT],
        check=True,
        capture_output=True,
    )
    return install(next((folder / "dist").glob("*.whl")), folder / "site")


def from_git(folder):
    return install(f"git+{CHECKOUT.as_uri()}", folder / "site")


@pytest.mark.parametrize(
    ("way", "trace", "nodes", "broker"),
    [
        (from_wheel, "packets/wand-2000.pcap.gz", 79, "embedded"),
        (from_git, "kyoto/20061101.txt", 20, "local"),
    ],
)
def test_run_needs_no_settings(way, trace, nodes, broker, shared_data, java_and_maven, tmp_path, monkeypatch):
    site = way(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.chdir(tmp_path)
    where = subprocess.check_output(
        [sys.executable, "-c", "import eigenwatch_tools as t; print(t.__file__)"], text=True
    )
    assert where.startswith(str(site))
    subprocess.run(
        [site / "bin" / "eigenwatch", "run", shared_data / trace, "--out", "out", "--broker", broker],
        check=True,
    )
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["nodes"] == nodes
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000
