"""Any CSV of flows, by the names of its columns; and the times and labels of all logs."""

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.traffic.rows import ARP, NO_PORT
from flows import logging_formats as made
from flows.logging_formats import START, lines, read

COLUMNS = ("start=when", "source=from", "destination=to", "bytes=size")
HEADER = "when,from,to,size"


def starts(*times, **options):
    flows, _, notes = read(lines(HEADER, *(f"{time},::1,::2,1" for time in times)), flow_columns=COLUMNS, **options)
    return flows["start"].tolist(), notes


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " ", ", "])
@pytest.mark.parametrize("quote", ["", '"'])
def test_delimiters_and_quotes(delimiter, quote):
    rows = [("When", "from", "to", "size"), ("1700000000", "192.0.2.1", "2001:db8::1", "40")]
    data = lines("A title", *(delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in rows))
    (flow,), skipped, _ = read(data, flow_columns=COLUMNS)
    assert (flow["start"], flow["bytes"], skipped.count) == (START, 40, 0) and np.isnan(flow["packets"])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ((*COLUMNS, "octets=size"), "there is no field 'octets'; the fields are start, end"),
        ((*COLUMNS, "packets"), "'packets' must be FIELD=COLUMN"),
        ((*COLUMNS, "bytes=to"), "bytes is given twice"),
        ((*COLUMNS, "packets=count"), r"no column 'count' \(for packets\); the header has when, from, to, size"),
        (COLUMNS[1:3], "also name the column for start or end, and for packets or bytes"),
    ],
)
def test_wrong_columns_are_explained(columns, cause):
    with pytest.raises(InputError, match=cause):
        read(lines(HEADER, "1,::1,::2,1"), flow_columns=columns)


def test_westermos_own_flows(shared_data):
    data = Source(str(shared_data / "sites/westermo/right.flows.csv.gz")).peek(1 << 19).rpartition(b"\n")[0]
    columns = "start=start end=end source=sAddress destination=rAddress protocol=protocol packets=sPackets"
    flows, skipped, _ = read(data, flow_columns=tuple(columns.split()), label_column="IT_B_Label")
    assert (len(flows), skipped.count) == (data.count(b"\n") - data.count(b",LLDP,"), 0)
    assert (flows["protocol"] == 2).sum() == data.count(b",IPV4-2,")
    assert (flows["protocol"][0], flows["packets"][0], flows["label"][0]) == (ARP, 2, 0)
    assert not flows["source"][0].any() and (flows["source_port"] == NO_PORT).all()


@pytest.mark.parametrize(
    "time",
    [
        *("1700000000", "1700000000000", "1700000000000000", "1700000000000000000"),
        *("2023-11-14T22:13:20Z", "2023-11-14 17:13:20.000-05:00", "2023/11/14 22:13:20 UTC"),
    ],
)
def test_times_that_need_no_zone(time):
    assert starts(time, time, time_zone="Asia/Tokyo") == starts(time, START) == ([START, START], [])


def test_times_with_no_zone_get_one_note():
    found, notes = starts(*["2023-11-14 22:13:20"] * 3, block=30)
    assert found == [START] * 3 and len(notes) == 1 and "--time-zone" in notes[0]


@pytest.mark.parametrize("block", [20, 1000])
def test_local_times_run_on_when_clocks_go_back(block):
    clocks = ["01:50", "02:10", "02:30", "02:50", "02:10", "02:30", "02:50", "03:10"]
    found, _ = starts(*(f"2023-10-29 {clock}:00" for clock in clocks), time_zone="Europe/Oslo", block=block)
    assert found == [1_698_537_000 + 1200 * step for step in range(8)]


def test_a_flow_may_span_a_change_of_the_clocks():
    rows = ["2023-10-29 02:59:00,2023-10-29 02:01:00", "2023-03-26 01:59:00,2023-03-26 03:01:00"]
    data = lines("when,till,from,to,size", *(f"{row},::1,::2,1" for row in rows))
    flows, _, _ = read(data, flow_columns=(*COLUMNS, "end=till"), time_zone="Europe/Oslo")
    assert (flows["end"] - flows["start"]).tolist() == [120, 120]


def test_labels():
    labels = ["0", "Normal", "BENIGN", "background", "flow=Background", "", "1", "DDoS", "flow=From-Botnet-V1"]
    data = lines(f"{HEADER},LABEL,other", *(f"1,::1,::2,1,{label},1" for label in labels))
    np.testing.assert_array_equal(read(data, flow_columns=COLUMNS)[0]["label"], [0] * 5 + [np.nan] + [1] * 3)
    assert read(data, flow_columns=COLUMNS, label_column="other")[0]["label"].all()
    assert read(made.json_lines(made.ZEEK | {"Label": "Malicious"}))[0]["label"] == 1
    for kind in ("zeek-tsv", "zeek-json"):
        with pytest.raises(InputError, match="'class' for the labels"):
            read(made.logs()[kind], label_column="class")


@pytest.mark.parametrize(
    "time", ["14/11/2023 22:13:20", "11/14/2023 10:13:20 PM", "14.11.2023 22:13:20", "14 Nov 2023 22:13:20"]
)
def test_dates_as_spreadsheets_write_them(time):
    assert starts(time)[0] == [1_700_000_000]


def test_the_order_of_day_and_month_comes_from_any_row_or_the_flag():
    third_of_july = 1_499_040_000  # date -u -d 2017-07-03 +%s
    assert starts("03/07/2017 00:00", "13/07/2017 00:00")[0] == [third_of_july, third_of_july + 864_000]
    assert starts("07/03/2017 00:00", dates="month-first")[0] == [third_of_july]
    with pytest.raises(InputError, match="give --dates day-first or"):
        starts("03/07/2017 00:00")


@pytest.mark.parametrize("size", ["1,234,567", "1.234.567", "1\u00a0234\u00a0567"])
def test_counts_with_grouped_digits(size):
    (flow,), _, _ = read(lines(HEADER, f'1700000000,::1,::2,"{size}"'), flow_columns=COLUMNS)
    assert flow["bytes"] == 1_234_567
