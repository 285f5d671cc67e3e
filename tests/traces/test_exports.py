"""Tables as other tools write them."""

import os
import threading
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.tables.dates import DateStyle
from eigenwatch_tools.traces.tables.headings import as_text
from eigenwatch_tools.traces.tables.times import parse_time
from traces.building import read
from traces.exports import rows, shapes

quick = settings(derandomize=True, deadline=None, max_examples=100)


def assert_is_the_table(reading, count):
    assert (reading.trace.features, reading.trace.slot) == (("rx", "tx"), 1800)
    assert reading.whole("values").tolist() == [[rx, tx] for _, rx, tx in rows(count)]
    assert reading.whole("times").tolist() == [time.timestamp() for time, _, _ in rows(count)]


@pytest.mark.parametrize("count", [9, 200, 4500])
@pytest.mark.parametrize("shape", shapes(1))
def test_each_shape_reads_as_the_clean_table(save, shape, count):
    reading = read(save(shapes(count)[shape]))
    assert_is_the_table(reading, count)
    assert 1 <= len(reading.notes.splitlines()) <= 3


@pytest.mark.parametrize("shape", ["day first", "newest first", "long by time", "repeated column", "JSON lines"])
def test_a_pipe_reads_alike(tmp_path, shape):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[shapes(900)[shape]], daemon=True).start()
    assert_is_the_table(read(pipe), 900)


def test_an_mrtg_log_gives_its_finest_rows_oldest_first(save):
    times = [1_700_000_400 - 300 * row for row in range(20)]
    times += [times[-1] - 1800 * row for row in range(1, 6)]
    reading = read(save("1700000400 99 88\n" + "".join(f"{time} {row} 2 3 4\n" for row, time in enumerate(times))))
    assert (reading.trace.features, reading.trace.slot) == (("in", "out", "in_max", "out_max"), 300)
    assert reading.column("in") == list(range(19, -1, -1))
    assert "without the 5 older rows" in reading.notes


def test_flags_name_a_long_tables_series_or_all_of_one_column(save):
    path = save("time,host,rx,tx\n0,a,10,1\n0,b,20,2\n10,a,30,3\n10,b,70,4\n20,a,40,5\n")
    reading = read(path, counters=("rx",), exclude=("a/tx",))
    assert reading.trace.features == ("a/rx", "b/rx", "b/tx")
    np.testing.assert_array_equal(reading.whole("values"), [[np.nan, np.nan, 2], [2, 5, 4], [1, np.nan, np.nan]])


def test_a_column_of_words_alone_does_not_make_a_table_long(save):
    lines = [f"{60 * row},{'up' if row < 90 else 'down'},{row % 7}\n" for row in range(100)]
    assert read(save("time,state,load\n" + "".join(lines))).trace.features == ("load",)


def test_a_column_that_differs_from_its_namesake_only_late_is_kept(save):
    reading = read(save("a,a,a_2\n" + "1,1,0\n" * 5000 + "1,2,0\n"))
    assert (reading.trace.features, reading.whole("values")[-1].tolist()) == (("a", "a_3", "a_2"), [1, 2, 0])


def test_dates_are_settled_by_a_late_row_by_another_file_or_by_the_flag(save):
    one_day = "time,a\n" + "".join(f"04/03/2026 00:{row // 60:02}:{row % 60:02},1\n" for row in range(3000))
    march, april = (datetime(2026, *day, tzinfo=UTC).timestamp() for day in ((3, 4), (4, 3)))
    assert read(save(one_day + "04/30/2026 00:00:00,1\n")).whole("times")[0] == april
    assert read(save(one_day), save("time,a\n30/03/2026 00:00,1\n", "later")).whole("times")[0] == march
    assert read(save(one_day), dates="month-first").whole("times")[0] == april
    with pytest.raises(InputError, match=r"line 2: .*--dates day-first or --dates month-first"):
        read(save(one_day))


@quick
@given(
    st.datetimes(datetime(1970, 1, 2), datetime(2068, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%d.%m.%y", "%a %-d %B %Y", "%b %d, %Y", "%Y/%-m/%-d", "%d%b%Y"]),
    st.sampled_from([" %H:%M:%S.%f", ", %-I:%M:%S.%f %p", " %H:%M:%S,%f"]),
    st.sampled_from([("", 0), (" +05:30", 5.5), (" GMT-3", -3), (" CEST", 2)]),
)
def test_any_moment_reads_back_as_it_was_written(moment, day, clock, zone):
    expected = (moment.replace(tzinfo=UTC) - timedelta(hours=zone[1])).timestamp()
    assert parse_time(moment.strftime(day + clock) + zone[0], DateStyle("day-first")) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.parametrize("zone", ["Europe/Oslo", None])
@pytest.mark.parametrize("shape", ["plain", "newest first", "long"])
def test_the_hour_that_repeats_is_read_as_the_next(save, shape, zone, minutes):
    moments = [datetime(2026, 10, 24, 20, tzinfo=UTC) + timedelta(minutes=minutes * row) for row in range(100)]
    shown = [f"{moment.astimezone(ZoneInfo('Europe/Oslo')):%Y-%m-%d %H:%M}" for moment in moments]
    lines = [f"{time},{row % 9}\n" for row, time in enumerate(shown)]
    text = {
        "plain": "time,a\n" + "".join(lines),
        "newest first": "time,a\n" + "".join(lines[::-1]),
        "long": "series,time,value\n" + "".join(f"{name},{line}" for name in "ab" for line in lines),
    }[shape]
    reading = read(save(text), time_zone=zone)
    assert reading.whole("times").tolist() == [moment.timestamp() + 7200 * (not zone) for moment in moments]
    assert reading.column("a") == [row % 9 for row in range(100)]
    assert reading.notes.count("clocks go back") == 1


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950 b/s", "1.2 kb/s", "3 Mbps", "0", "1 kB/s"], [950, 1200, 3e6, 0, 8000]),
        (["512 B", "1.5 KiB", "2GiB", "1 MByte"], [512, 1536, 2**31, 1e6]),
        (["12 ms", "250 µs", "1.5 s", "2 min"], [0.012, 0.00025, 1.5, 120]),
        (["5%", "<1 %", "NA", "100 %"], [5, 1, np.nan, 100]),
        (["-3.5 dBm", "-4 dBm"], [-3.5, -4]),
        (["7"] * 100 + ["1.2 K", "3 Mil"], [7] * 100 + [1200, 3e6]),
        (["1,5 kbit/s", "1.234,5 kbit/s"], [1500, 1_234_500]),
    ],
    ids=range(7),
)
def test_units_and_prefixes_may_change_from_row_to_row(save, cells, values):
    np.testing.assert_array_equal(read(save("a\tb\n" + "".join(f"{cell}\t1\n" for cell in cells))).column("a"), values)


def test_a_stored_configuration_keeps_its_features(save):
    path = save("id,time,rx,speed,epoch\n" + "".join(f"{n},{n},5,10 Gb/s,{10**9 + n}\n" for n in range(1, 9)))
    assert read(path).trace.features == ("rx", "speed")
    assert read(path, known={"id", "rx", "epoch"}).trace.features == ("id", "rx", "epoch")


def test_counters_that_were_not_declared_get_a_note(save):
    path = save("time,octets,load\n" + "".join(f"{60 * row},{row * row},{row % 5}\n" for row in range(40)))
    assert "as counters do: octets. To judge their rates, name them in --counters" in read(path).notes
    assert read(path, counters=("octets",)).notes == ""


def test_attacks_may_have_names(save):
    labels = ["BENIGN", "DoS Hulk", "normal.", "Web Attack \u2013 XSS", "", "unknown"]
    reading = read(save("a, Label\n" + "".join(f"1,{label}\n" for label in labels)))
    np.testing.assert_array_equal(reading.whole("labels"), [0, 1, 0, 1, np.nan, np.nan])


@quick
@given(st.text("=+-@'1a", min_size=1, max_size=5))
def test_a_name_is_no_formula_and_reads_back(save, name):
    assert as_text(name)[0] not in "=+-@"
    assert read(save(f"time,{as_text(name)}\n0,1\n")).trace.features == (name,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"status": "ok", "data": {"result": []}}', "this is JSON, but neither a flow log nor a table"),
        ('{"a": 1}\n{"a": 2}\n{"a": \n', "line 3: it is not valid JSON"),
        ('<?xml version="1.0"?>\n<xport>\n</xport>\n', "this is XML"),
        (
            "time,name,value\n0,a,1\n0,b,1\n" + "".join(f"{n},a,1\n" for n in range(1, 30)) + "0,a,2\n",
            "line 33: 'a' has another",
        ),
        ("a\n1 kb/s\n2 ms\n", "line 3: .* cannot be given in bit/s"),
        ("time,a\nMar 4 2026 10:00 IST,1\n", "zone IST is not known; give --time-zone"),
        ("time,a\nMar 4 10:00:00,1\n", "it has no year"),
        ("time;name;value\n0;a;4.226\n0;b;1\n1;a;4.279\n1;b;2\n", "'4.226' is ambiguous"),
        ("time,a\n13/01/2026,1\n01/13/2026,1\n", "line 3: .*read day-first, there is no such day"),
    ],
    ids=range(9),
)
def test_a_refusal_names_the_real_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(text))


@pytest.mark.parametrize("shape", ["newest first", "long by time", "JSON list"])
def test_a_shape_that_needs_the_whole_file_has_a_limit(save, shape, monkeypatch):
    monkeypatch.setattr("eigenwatch_tools.traces.tables.table_text.MAX_HELD_CHARACTERS", 5000)
    with pytest.raises(InputError, match="is held in memory, and this one passes the limit"):
        read(save(shapes(200)[shape]))


@pytest.mark.filterwarnings("error")
def test_a_run_of_infinities_is_missing_values(save):
    reading = read(save("a,b\n1,Infinity\n2,Infinity\n3,7\n"))
    assert np.isnan(reading.column("b")).tolist() == [True, True, False]
