import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import read_kyoto
from traces.building import connection, read

NOVEMBER_FIRST = 1_162_339_200  # date -u -d 2006-11-01 +%s
DAY = (
    connection("00:05:00", 1, "smtp")
    + connection("00:06:00", 1, "smtp,ssl")
    + connection("00:07:00", -1, "other")
    + connection("00:09:59", -2, "other")
    + connection("00:15:00", -1)
)


def test_slots_count_from_midnight_and_hold_entropies_in_bits(save):
    reading = read(save(DAY, "20061101.txt"))
    assert reading.column("service") == [0, 1.5, 0, 0]
    assert reading.totals() == {"service": 1.5, "start_time": 2}
    assert reading.whole("times").tolist() == [NOVEMBER_FIRST + 300 * slot for slot in range(4)]
    assert reading.whole("labels").tolist() == [0, 0.5, 0, 1]


def test_normal_connections_have_entropies_of_their_own(save):
    (run,) = read_kyoto([str(save(DAY, "20061101.txt"))], 300, print)
    assert run.normal_values[:, 1].tolist() == [0, 1, 0, 0]
    assert run.connections.tolist() == [0, 4, 0, 1]
    assert run.normal_connections.tolist() == [0, 2, 0, 0]


def test_a_copy_with_commas_a_header_and_crlf_reads_alike(save):
    header = ", ".join(f"field{index}" for index in range(24)) + "\n"
    copy = header + DAY.replace("smtp,ssl", '"smtp,ssl"').replace("\t", ",")
    reading = read(save(copy.replace("\n", "\r\n"), "copy.csv"))
    assert reading.totals() == {"service": 1.5, "start_time": 2}
    assert reading.runs[0].times is None
    assert "no date" in reading.notes


def test_a_missing_day_is_empty_slots_and_a_note(save):
    reading = read(save(DAY, "20061101.txt"), save(DAY, "20061103.txt"), slot=43200)
    assert reading.whole("connections").tolist() == [5, 0, 0, 0, 5]
    assert "between 2006-11-01 and 2006-11-03" in reading.notes


@pytest.mark.parametrize(("name", "message"), [("2006-11-01.txt", "each day once"), ("day.txt", "no date")])
def test_days_that_cannot_follow_are_refused(save, name, message):
    with pytest.raises(InputError, match=message):
        read(save(DAY, "20061101.txt"), save(DAY, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DAY + "0.5\tsmtp\n", "line 6: 2 columns"),
        (DAY + connection("00:61:00"), "line 6: the time in column 23 is '00:61:00'"),
        (DAY + connection("00:16:00", label=0), "line 6: the label in column 18 is '0'"),
        (DAY + connection("00:01:00"), "line 6: the time goes back"),
        ("7," + DAY.replace("\t", ","), "line 1: 25 columns"),
        (DAY.replace("\ttcp", ""), "line 1: 23 columns"),
    ],
    ids=range(6),
)
def test_bad_lines_are_refused_with_their_place(save, text, message):
    with pytest.raises(InputError, match=f"20061101.txt, {message}"):
        read(save(text, "20061101.txt"))


def test_days_are_put_in_order_of_date(save):
    reading = read(save(connection("00:00:00"), "20061102.txt"), save(DAY, "20061101.txt"), slot=86400)
    assert reading.whole("connections").tolist() == [5, 1]


@pytest.mark.parametrize("delimiter", ",;")
def test_a_copy_that_only_swapped_the_tabs_reads_alike(save, delimiter):
    copy = DAY.replace("SF\t0", "SF\t6-128-2(1),19-1-1(2)").replace("\t", delimiter)
    reading = read(save(copy))
    assert reading.totals() == {"service": 1.5, "start_time": 2}
    assert reading.whole("labels").tolist() == [0, 0.5, 0, 1]


def test_the_first_release_has_empty_fields_and_the_duration_twice(save):
    sparse = "\t" * 17 + "1\tfd00:1:2::1\t\t\t\t00:00:01\t\n"
    reading = read(save(sparse + connection("00:00:02").replace("tcp", "0.5")))
    assert reading.trace.kind == "kyoto"
    assert reading.column("duration") == reading.column("protocol") == [1]
    assert "column 24 repeats the duration" in reading.notes


def test_labels_that_pandas_wrote_as_floats_read_alike(save):
    day = connection("00:05:00", 1.0) + connection("00:06:00", -1.0)
    assert read(save(day, "20061101.txt")).whole("labels").tolist() == [0, 0.5]
