"""Fixtures for all tests, and the rule that in CI a skip is a failure."""

import os
from collections.abc import Generator, Iterator
from pathlib import Path

import pytest

from eigenwatch_tools.broker import LocalBroker, missing_programs

_SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Public data sets beside the checkout. They are no part of the project."""
    if not _SHARED_DATA.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return _SHARED_DATA


@pytest.fixture(scope="session")
def java_and_maven() -> None:
    """For tests that start a broker of their own."""
    if missing := missing_programs():
        pytest.skip(f"a real Kafka broker needs {' and '.join(missing)} on the PATH")


@pytest.fixture(scope="session")
def kafka(java_and_maven: None, tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    """The address of a real broker that all tests share."""
    broker = LocalBroker(tmp_path_factory.mktemp("kafka"))
    broker.start()
    yield broker.address
    broker.kill()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if "java_and_maven" in getattr(item, "fixturenames", ()):
            item.add_marker("kafka")
    # Files that use Kafka are the longest. If they came last, one worker would be left to finish them alone.
    slow = {item.path for item in items if item.get_closest_marker("kafka")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    _fail_if_skipped_in_ci(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    _fail_if_skipped_in_ci(report)
    return report


def _fail_if_skipped_in_ci(report: pytest.TestReport | pytest.CollectReport) -> None:
    if os.environ.get("CI") != "true" or not report.skipped or hasattr(report, "wasxfail"):
        return
    _, _, reason = report.longrepr
    report.outcome = "failed"
    report.longrepr = f"No test may skip in CI. {reason}"
