"""The flags that say how to read a table, and a table saved in any mixture of ways."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eigenwatch.errors import InputError
from traces.building import connection, read

LINKS = "when,rx[0],rx1,tx1,host\n20200101,1,2,3,web\n20200102,4,5,6,web\n"


def test_flags_choose_columns(save):
    reading = read(save(LINKS), time_column="when", columns=("rx[0]", "*1"), exclude=("tx*",))
    assert reading.trace.features == ("rx[0]", "rx1")
    assert reading.whole("times").tolist() == [1577836800, 1577923200]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ("host",)}, "cannot be a feature: it holds text"),
        ({"exclude": ("tx2",)}, "no column matches 'tx2'; did you mean 'tx1'"),
        ({"counters": ("host",)}, "no feature matches 'host'"),
        ({"time_column": "t"}, "no column named 't'"),
    ],
)
def test_a_flag_that_fits_no_column_is_refused(save, options, message):
    with pytest.raises(InputError, match=message):
        read(save(LINKS), **options)


def test_counters_become_rates_across_gaps_resets_and_files(save):
    first = save("time,c,g\n0,100,7\n10,150,7\n20,,7\n", "first")
    reading = read(first, save("time,c,g\n30,350,7\n40,20,7\n"), counters=("c",))
    np.testing.assert_array_equal(reading.column("c"), [np.nan, 5, np.nan, 10, 2])
    assert reading.column("g") == [7] * 5
    assert "line 3: column 2 (c) falls" in reading.notes


@pytest.mark.parametrize(("decimal", "row"), [("point", [1234, 1.234]), ("comma", [1.234, 1234])])
def test_the_decimal_flag_settles_ambiguous_numbers(save, decimal, row):
    assert read(save("a;b\n1,234;1.234\n"), decimal=decimal).whole("values").tolist() == [row]


@pytest.mark.parametrize(("name", "encoding"), [("流量", "shift_jis"), ("поток", "cp1251")])
def test_a_named_encoding_keeps_names(save, name, encoding):
    reading = read(save(f"{name},b\n1,2\n".encode(encoding)), encoding=encoding)
    assert (reading.trace.features, reading.notes) == ((name, "b"), "")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16", "cp1252"])
def test_a_kyoto_file_under_a_title_is_no_table(save, encoding):
    text = "Übersicht\nExported at 12:00:00\n\t\t\n" + connection("00:00:01") + connection("00:00:02", service="dns")
    reading = read(save(text.encode(encoding)))
    assert (reading.trace.kind, reading.column("service")) == ("kyoto", [1])


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    cents=st.lists(st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=3), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t "),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("'", ".")]),
    title=st.sampled_from(["", "Report\n", "Link load of May\n\n", "Load{0}{0}\n"]),
    empty_row=st.sampled_from(["", "\n", "{0}{0}\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
)
def test_any_mixture_of_ways_reads_alike(save, cents, delimiter, marks, title, empty_row, encoding):
    def written(amount):
        cell = f"{amount / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return f'"{cell}"' if delimiter in cell else cell

    rows = [["größe", "b", "€"], *[map(written, row) for row in cents]]
    text = title + "".join(delimiter.join(row) + "\n" + empty_row for row in rows)
    reading = read(save(text.format(delimiter).encode(encoding)))
    assert reading.trace.features == ("größe", "b", "€")
    np.testing.assert_array_equal(reading.whole("values"), np.array(cents) / 100)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.lists(st.sampled_from([*'019,,;.\t "\n\n\n-ea', "time", "label", "inf", "20200101"]), max_size=30))
def test_any_text_is_read_or_refused(save, pieces):
    try:
        reading = read(save("".join(pieces)), counters=("*",))
    except InputError:
        return
    assert not np.isinf(reading.whole("values")).any()


_NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.integers(-(10**25), 10**25).map(str),
    st.from_regex(r"-?[1-9]\.[0-9]{15,30}([eE][-+]?[0-9]{1,2})?", fullmatch=True),
    st.sampled_from([".5", "+3", "007", "4.", " 2 "]),
)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.lists(st.tuples(_NUMBERS, _NUMBERS), min_size=1, max_size=4))
def test_numbers_are_read_to_the_last_bit_as_python_reads_them(save, rows):
    lines = [f"{1_700_000_000_000 + 500 * slot},{a},{slot % 2},{b}\n" for slot, (a, b) in enumerate(rows)]
    reading = read(save("time,a,label,b\n" + "".join(lines)), decimal="point")
    assert reading.whole("values").tolist() == [[float(a), float(b)] for a, b in rows]
    assert reading.whole("times").tolist() == [1_700_000_000 + slot / 2 for slot in range(len(rows))]
    assert reading.whole("labels").tolist() == [slot % 2 for slot in range(len(rows))]


def test_a_short_row_is_not_made_up_for_by_a_long_one(save):
    with pytest.raises(InputError, match="line 102"):
        read(save("a,b\n" + "1,2\n" * 100 + "1,2,3\n4\n"))
