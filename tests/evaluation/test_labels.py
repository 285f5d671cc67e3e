"""From a label column, Kyoto's shares or a file of events to the truth of each slot."""

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.evaluation.intervals import read_intervals
from eigenwatch_tools.evaluation.labels import Labels
from eigenwatch_tools.traces import Slots, Trace

TIMES = 1_700_000_000 + 0.025 * np.arange(8)  # from 2023-11-14T22:13:20Z


def labels_of(kind="packets", labels=None, times=None, **options):
    def part(values, rows):
        return None if values is None else np.array(values)[rows]

    runs = [Slots(np.zeros((4, 1)), part(times, rows), part(labels, rows)) for rows in (slice(4), slice(4, 8))]
    result = Labels(Trace(kind, ("x",), 0.025, iter(runs), lambda: 0, None), "trace", 2, **options)
    assert sum(map(len, result.trace.runs)) == 8
    return result


@pytest.fixture
def intervals(tmp_path):
    def read(text):
        (tmp_path / "events.csv").write_text(text)
        return read_intervals(tmp_path / "events.csv")

    return read


@pytest.mark.parametrize(
    ("kind", "attack_share", "expected"),
    [
        ("table", None, [0, 1, 1, 1, 1, 1, np.nan, 0]),
        ("kyoto", None, [0, 0, 0, 1, 1, 1, np.nan, 0]),
        ("kyoto", 1, [0, 0, 0, 0, 0, 1, np.nan, 0]),
    ],
)
def test_a_traces_own_labels(kind, attack_share, expected):
    labels = labels_of(kind, [0, 0.1, 0.49, 0.5, 0.9, 1, np.nan, 0], attack_share=attack_share)
    np.testing.assert_array_equal(labels.truth(), expected)


@pytest.mark.parametrize(
    "text",
    [
        "3 6",
        "# a drill\r\nstart,end,name\r\n\r\n3,5,flood\r\n4,6  # overlaps\r\n",
        "1700000000.075,1700000000.150",
        "1700000000099\t1700000000126",
        "2023-11-14 22:13:20.075, 2023-11-14T23:13:20.150+01:00",
    ],
)
def test_listed_events_replace_the_traces_labels(intervals, text):
    labels = labels_of(labels=np.ones(8), times=TIMES, intervals=intervals(text))
    assert labels.truth().tolist() == [0, 0, 0, 1, 1, 1, 0, 0]
    assert not labels.intervals_outside()


def test_an_event_outside_the_trace_is_noticed(intervals):
    listed = intervals("7,20\n8,20\n2023-11-14T23:00:00,2023-11-14T23:01:00")
    assert labels_of(times=TIMES, intervals=listed).intervals_outside() == listed[1:]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("5", "needs a start and an end"),
        ("5,", "missing"),
        ("5,5", "must come after"),
        ("5,soon", "'soon' is neither"),
        ("5,2023-11-14T22:13:20Z", "both slot numbers or both times"),
        ("1700000000,1700000001", "trace has none"),
    ],
)
def test_a_bad_event_is_named_by_file_and_line(intervals, line, cause):
    with pytest.raises(InputError, match=rf"events\.csv, line 2: .*{cause}"):
        labels_of(intervals=intervals(f"1,2\n{line}\n"))
