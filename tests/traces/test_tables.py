import numpy as np
import pytest

from eigenwatch.errors import InputError
from traces.building import read


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n1,2.5\n3,4\n",
        "a;b\r\n1;2.5\r\n\r\n3;4",
        "a\tb\r1\t2.5\r3\t4\r",
        "  a   b\n  1 2.5 \n  3   4 \n",
        '"a", "b"\n"1","2.5"\n3, 4\n',
        "a,b,\n1,2.5,\n3,4,\n",
        "a;b\n1;2,5\n3;4\n",
        "a b\n1 2,5\n3 4\n",
        'a,b\n1,"2,5"\n3,4\n',
        "Report, May 2020; draft\n\na,b\n1,2.5\n3,4\n",
        "Report;\n;\na;b\n1;2.5\n;\n3;4\n",
        "a,b\n1,2.5\n3,4\n".encode("utf-16-be"),
        ",a,b\n0,1,2.5\n1,3,4\n",
        "a,b\n1,2.5\n3,4\n".encode("utf-8-sig"),
        "a,b\n1,2.5\n3,4\n".encode("utf-16"),
    ],
)
def test_ways_of_saving_a_table_read_alike(save, content):
    reading = read(save(content))
    assert reading.trace.features == ("a", "b")
    assert reading.whole("values").tolist() == [[1, 2.5], [3, 4]]
    assert reading.trace.slot is reading.runs[0].times is reading.runs[0].labels is None


@pytest.mark.parametrize(
    ("text", "features", "note"),
    [
        ("1 2\n3 4\n", ("column_1", "column_2"), ""),
        ("web,1,2\nweb,3,4\n", ("column_2", "column_3"), "column 1 (column_1) is left out"),
        ("2020-01-01,1,2\n2020-01-02,3,4\n", ("column_2", "column_3"), ""),
        ("host,80,443\nweb,1,2\nweb,3,4\n", ("80", "443"), "line 1 is taken as the header"),
        (",0,1\n0,1,2\n1,3,4\n", ("0", "1"), "line 1 is taken as the header"),
    ],
)
def test_the_header_is_told_from_the_first_row(save, text, features, note):
    reading = read(save(text))
    assert reading.trace.features == features
    assert reading.whole("values").tolist() == [[1, 2], [3, 4]]
    assert note in reading.notes if note else not reading.notes


def test_missing_cells_are_nan(save):
    values = read(save("a\tb\n1\t\n\t\nNA\t-inf\nNA\t4\n")).whole("values")
    np.testing.assert_array_equal(values, [[1, np.nan], [np.nan, np.nan], [np.nan, 4]])


@pytest.mark.parametrize(
    "times",
    [
        ("1577836800", "1577836860"),
        ("1577836800000", "1577836860000"),
        ("1577836800000000000", "1577836860000000000"),
        ("01.01.2020 00:00", "2020/01/01 00:01:00 UTC"),
        ("202001010000", "202001010001"),
        ("20200101000000", "20200101000100"),
        ("2020-01-01 00:00:00", "2020-01-01T09:01:00+09:00"),
    ],
)
def test_times_give_the_slot_length(save, times):
    reading = read(save("a,Timestamp\n1,{}\n2,{}\n".format(*times)))
    assert reading.whole("times").tolist() == [1577836800, 1577836860]
    assert (reading.trace.features, reading.trace.slot) == (("a",), 60)


def test_the_slot_length_evens_out_jitter_and_ignores_gaps(save):
    assert read(save("time,a\n0,1\n4,1\n9,1\n13,1\n18,1\n900,1\n")).trace.slot == 4.5


def test_the_label_column_is_no_feature(save):
    path = save("a,Label,verdict\n1,0,BENIGN\n2,2,attack\n")
    assert read(path).whole("labels").tolist() == [0, 2]
    chosen = read(path, label_column="verdict")
    assert (chosen.trace.features, chosen.whole("labels").tolist()) == (("a", "Label"), [0, 1])
    with pytest.raises(InputError, match="no column named 'class'"):
        read(path, label_column="class")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("time,a\n2,1\n1,1\n3,1\n", "line 3: the time does not move forward"),
        ("when,a\n1577836800,1\n1577836860,1\n", "when is read as a feature"),
        ("a,b\n1,2\n3,inf\n", "line 3: column 2 (b) is infinite"),
        ("a,b\n1,2\n,\n", "line 3: rows of bare separators are skipped"),
        ("host,a\nweb,1\nTotal,1\n", "from line 3 on is skipped as totals"),
        ("Report\na,b\n1,2\n", "above line 2 is skipped as a title"),
        ("größe,b\n1,2\n".encode("latin-1"), "line 1: the text is not UTF-8, and is read as Windows-1252"),
        ("a,label\n1,normal\n2,unknown\n", "line 3: the label is empty or unknown"),
    ],
)
def test_doubts_are_noted(save, text, note):
    assert note in read(save(text)).notes


def test_tables_follow_one_another_if_their_features_agree(save):
    first = save("a,b\n1,2\n", "first")
    assert read(first, save("a;b\n3;4\n")).whole("values").tolist() == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match=r"feature 1 is b, but in .*first it is a"):
        read(first, save("b,a\n3,4\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n" + "1,2\n" * 9000 + "\n1,x\n", r"line 9003: column 2 \(b\): 'x' is not a number"),
        ("a,b\n" + "1,2\n" * 9000 + "1,2,3\n", "line 9002: 3 columns, where the first line has 2"),
        ("a;b\n1;1,234\n", "line 2: .* ambiguous.* --decimal"),
        ("a;b\n" + "1;2\n" * 99 + "1;1.234\n", "line 101: .* ambiguous"),
        ("a;b\n1,5;1.234\n", "line 2: .* ambiguous"),
        ("a\n1,5\n2,5\n", "line 2: 2 columns"),
        ("a," * 200_000 + "b\n" + "1," * 200_000 + "1\n", "line 1: .* the limit is 100,000 features"),
        ("time,a\n21:00,1\n21:05,2\n", "line 2: .* has no date"),
        ("a,b\n", "no rows"),
        ("a,b\nx,y\n", "no column holds numbers"),
        ('a,b\n1,"2\n', "line 2: a quoted cell"),
        ("time,a\n01/02/2020,1\n", "line 2: .* --dates day-first"),
        ("date,a\n20200101,1\n20200132,1\n", "line 3: .* YYYYMMDD"),
        ("time,a\n1,1\n,2\n", "line 3: the time is missing"),
    ],
    ids=range(14),
)
def test_bad_tables_are_refused_with_place_and_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content))
