"""Files, folders and pipes give each whole slot once, with the count that was written into it."""

import gzip
import os
import time

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.sources.writer_clock import WriterClock
from traces.building import SECOND, START, pcap, pcapng

from .helpers import FIRST, PCAP_HEADER, Stepped, capture, expected, frames, udp


def write(path, content, age=0):
    path.write_bytes(content)
    os.utime(path, (time.time() - age,) * 2)
    return path


def append(path, content):
    with path.open("ab") as file:
        file.write(content)


def fresh(count, age=0.0):
    return pcap([(time.time_ns() - int(age * SECOND), udp())] * count)


def test_a_file_gives_no_partial_slot_and_zeros_where_it_is_quiet(tmp_path):
    path = write(tmp_path / "a.pcap", pcap(frames(0, 5) + frames(200, 205)))
    quiet = dict.fromkeys(range(FIRST + 5, FIRST + 200), 0)
    assert Stepped(path).to_end() == expected(range(1, 5), range(200, 204)) | quiet


def test_a_slot_that_two_files_share_is_whole_and_a_long_break_between_them_is_a_gap(tmp_path):
    parts = [frames(0, 10)[:12], frames(0, 10)[12:], frames(200, 205)]
    paths = [write(tmp_path / f"{number}.pcap", pcap(part)) for number, part in enumerate(parts)]
    assert Stepped(*paths).to_end() == expected(range(1, 9), range(201, 204))


def test_slots_before_the_resume_point_are_neither_given_nor_learnt(tmp_path):
    source = Stepped(write(tmp_path / "a.pcap", capture(0, 20)), resume=FIRST + 12)
    assert source.to_end() == expected(range(12, 19))
    assert (source.site.finder.usual.saved()["age"], source.counters.late_packets) == (7, 0)


def test_a_stray_packet_from_the_future_brings_no_zeros_for_slots_yet_to_come(tmp_path, caplog):
    now = time.time_ns() // SECOND
    content = [((now + second) * SECOND + 1000, udp()) for second in (-5, -4, -3, -2, 20_000)]
    assert Stepped(write(tmp_path / "a.pcap", pcap(content))).to_end() == {now - 4: 1, now - 3: 1}
    assert "s ahead" in caplog.text


@pytest.mark.parametrize(("content", "cause"), [(b"a,b\n1,2\n", "it is not a pcap"), (b"", "it is empty")])
def test_a_file_that_is_no_capture_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"a.csv: {cause}"):
        Stepped(write(tmp_path / "a.csv", content)).to_end()


def test_a_folder_is_read_in_the_order_of_its_packets_whatever_the_names_and_formats(tmp_path):
    write(tmp_path / "c.pcap.gz", gzip.compress(capture(0, 5)))
    write(tmp_path / "b.pcapng", pcapng(frames(5, 10)))
    write(tmp_path / "a.pcap", capture(10, 15))
    with Stepped(tmp_path) as source:
        source.past(FIRST + 12)
        assert source.idle() == expected(range(1, 13)), "the clock must not run for a file that does not grow"


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_growing_file_may_end_anywhere(tmp_path, container):
    content, path = container(frames(0, 20)), write(tmp_path / "a", b"")
    with Stepped(tmp_path) as source:
        for start, stop in (0, 3), (3, 30), (30, 1001), (1001, None):
            append(path, content[start:stop])
            source.idle(0.15)
        assert source.past(FIRST + 17) == expected(range(1, 18))
        assert source.counters.bad_files == 0


def test_names_that_are_used_again_and_files_that_are_compressed_count_once(tmp_path):
    write(tmp_path / "ring0", capture(0, 5))
    with Stepped(tmp_path) as source:
        source.past(FIRST + 2)
        write(tmp_path / "ring1", capture(5, 10))
        source.past(FIRST + 7)
        write(tmp_path / "ring0", capture(10, 15))
        write(tmp_path / "ring1.gz", gzip.compress(capture(5, 10)))
        (tmp_path / "ring1").unlink()
        source.past(FIRST + 12)
        write(tmp_path / "ring0", capture(15, 30))  # as with -W 1
        assert source.past(FIRST + 27) == expected(range(1, 28))
        assert source.counters.late_packets == 0


def test_a_compressed_file_may_be_copied_in_slowly(tmp_path):
    content = gzip.compress(capture(0, 400))
    path = write(tmp_path / "a.pcap.gz", content[: len(content) // 2])
    with Stepped(tmp_path) as source:
        source.past(FIRST + 50)
        source.idle()
        append(path, content[len(content) // 2 :])
        assert source.past(FIRST + 397) == expected(range(1, 398))


def test_a_bad_file_in_a_folder_is_named_and_passed_over(tmp_path, caplog):
    write(tmp_path / "notes.txt", b"the tap at east\n", age=60)
    write(tmp_path / "future.pcap", fresh(1, age=-86_400), age=60)
    write(tmp_path / "0.pcap", capture(0, 5) + bytes(8) + b"\xff" * 40)
    write(tmp_path / "1.pcap", capture(10, 15))
    with Stepped(tmp_path) as source:
        assert source.past(FIRST + 12) == expected(range(1, 4), range(11, 13)), "damage is no quiet link"
        assert source.counters.bad_files == 3
    for said in "notes.txt: it is not a pcap", "s in the future", "the file is damaged":
        assert said in caplog.text


def test_a_restart_reads_no_file_that_is_done(tmp_path):
    write(tmp_path / "0.pcap", capture(0, 5) + bytes(8) + b"\xff" * 40)  # reading it would count it as bad
    write(tmp_path / "1.pcap", capture(5, 10))
    write(tmp_path / "2.pcap", capture(10, 15))
    with Stepped(tmp_path, resume=FIRST + 8) as source:
        assert source.past(FIRST + 12) == expected(range(8, 13))
        assert source.counters.bad_files == 0


def test_packets_whose_slot_has_closed_are_counted_and_dropped(tmp_path):
    path = write(tmp_path / "a.pcap", capture(0, 10))
    with Stepped(tmp_path) as source:
        source.past(FIRST + 7)
        append(path, pcap([(START + 3 * SECOND, udp())] * 4 + frames(10, 15))[PCAP_HEADER:])
        assert source.past(FIRST + 12) == expected(range(1, 13))
        assert source.counters.late_packets == 4


def test_a_folder_that_was_seen_to_grow_gives_zeros_on_a_quiet_link(tmp_path):
    path = write(tmp_path / "a.pcap", fresh(1, age=3))
    with Stepped(tmp_path, slot=0.25) as source:
        assert source.idle() == {}
        append(path, fresh(7, age=1)[PCAP_HEADER:])
        source.until(lambda: sum(source.packets.values()) and list(source.packets.values())[-2:] == [0, 0])
        assert sum(source.packets.values()) == 7


def test_a_live_pipe_gives_zeros_on_a_quiet_link(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with path.open("r+b", buffering=0) as writer, Stepped(path, slot=0.25) as source:
        writer.write(fresh(1, age=2) + fresh(7, age=1)[PCAP_HEADER:])
        source.until(lambda: sum(source.packets.values()) and list(source.packets.values())[-2:] == [0, 0])
        assert sum(source.packets.values()) == 7


def test_the_clock_waits_longer_for_a_writer_that_holds_packets_back_and_then_forgets_it():
    now, notes = START, []
    clock = WriterClock(notes.append, lambda: now)
    clock.saw(np.array([START - 60 * SECOND]))
    assert clock.complete_before() == 0
    clock.saw(np.array([START]))
    now += 20 * SECOND
    assert clock.complete_before() == now - 3 * SECOND // 2
    clock.saw(np.array([START + SECOND, now]))
    assert clock.complete_before() == now - 38 * SECOND
    assert ["19.0 s late" in note for note in notes] == [True]
    now += 601 * SECOND
    clock.saw(np.array([now]))
    assert clock.complete_before() == now - 3 * SECOND // 2
