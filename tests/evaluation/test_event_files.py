"""Files of events and of owners, as people write them."""

from datetime import UTC, datetime

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.owners_file import read_owners
from eigenwatch_tools.evaluation.intervals import read_intervals

START, END = (datetime(2026, 3, 13, 0, minute, tzinfo=UTC).timestamp() for minute in (0, 20))


@pytest.mark.parametrize(
    "text",
    [
        "description;end;start\nflood #2;2026-03-13 00:20:00;2026-03-13 00:00:00\n",
        'id,Start Time (UTC),note,End Time (UTC)\n7,2026-03-13 00:00,"a, b",2026-03-13 00:20\n',
        "Attacks of March\n\nfrom|to\n13/03/2026 00:00|13/03/2026 00:20\n",
        "start date,start time,end date,end time\n03/13/2026,12:00 AM,03/13/2026,12:20 AM\n",
        "flood\tMar 13, 2026 00:00\tMar 13, 2026 00:20\n",
        "begin\u00a0;\u00a0stop\n2026-03-13\u00a000:00;2026-03-13\u202f00:20\n",
    ],
)
def test_events_are_read_by_their_header(tmp_path, text):
    (path := tmp_path / "events").write_text(text, encoding="utf-8")
    assert [(one.start, one.end, one.timed) for one in read_intervals(path)] == [(START, END, True)]


def test_events_whose_dates_could_be_either_way_are_refused(tmp_path):
    (path := tmp_path / "events").write_text("start,end\n03/04/2026 10:00,03/04/2026 11:00\n")
    with pytest.raises(InputError, match=r"line 2: .*--dates"):
        read_intervals(path)


@pytest.mark.parametrize(
    "text",
    [
        "comment,Feature,Node\nuplink,rx,edge 1\n,tx 1,edge 1\nx,errors,core\n",
        "Owners\nnode|site|metric\nedge 1|a|rx\nedge 1|a|tx 1\ncore|b|errors\n",
        "edge\u00a01;rx\nedge  1\u200b;tx\u202f1\ncore;errors\n",
    ],
)
def test_owners_are_read_by_their_header_and_by_how_names_look(tmp_path, text):
    (path := tmp_path / "owners").write_text(text, encoding="utf-8")
    assert read_owners(path).owners_of(["rx", "tx 1", "errors"]) == {"edge 1": ("rx", "tx 1"), "core": ("errors",)}
