"""Counters are made from known rates, then damaged as pollers and devices do. Those rates must come back."""

from itertools import accumulate, pairwise

import numpy as np
import pytest

from traces.building import read

STEP, ROWS = 60, 200


def increases(size=2_000_000, rows=ROWS, seed=0):
    return (size * np.random.default_rng(seed).uniform(0.7, 1.3, rows)).astype(np.int64)


def counter(steps, start=10**9, bits=64):
    return [(start + total) % 2**bits for total in accumulate(steps.tolist())]


def true_rates(steps, missing=()):
    """The first row has none, and the row after a gap has the gap's mean."""
    rates = np.full(len(steps), np.nan)
    for before, row in pairwise(row for row in range(len(steps)) if row not in missing):
        rates[row] = steps[before + 1 : row + 1].mean() / STEP
    return rates


def read_counters(save, *columns, cuts=()):
    header = ",".join(["time", *(f"c{place}" for place in range(len(columns)))]) + "\n"
    rows = [
        ",".join(map(str, [1_700_000_000 + STEP * row, *cells])) + "\n"
        for row, cells in enumerate(zip(*columns, strict=True))
    ]
    parts = [save(header + "".join(rows[a:b]), f"part{a}") for a, b in pairwise([0, *cuts, len(rows)])]
    return read(*parts, counters=("c*",))


def assert_rates(reading, *expected):
    np.testing.assert_allclose(reading.whole("values"), np.column_stack(expected), rtol=1e-12)


def failing(readings, rows, mark=0):
    return [mark if row in rows else reading for row, reading in enumerate(readings)]


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("size", [300, 2_000_000, 1_500_000_000])
@pytest.mark.parametrize("first_wrap", [1, 100, ROWS - 1])
def test_a_wrap_gives_the_true_rate(save, bits, size, first_wrap):
    steps = increases(size)
    readings = counter(steps, -int(steps[:first_wrap].sum()) - size // 3, bits)
    reading = read_counters(save, readings, cuts=[100])
    assert_rates(reading, true_rates(steps))
    assert reading.notes.count(f"(c0) wraps at {bits} bits") == 1
    assert "restarted" not in reading.notes


def test_a_signed_counter_wraps_too(save):
    steps = increases(200_000_000)
    assert_rates(read_counters(save, [value - 2**31 for value in counter(steps, bits=32)]), true_rates(steps))


def test_a_wrap_in_the_first_row_of_a_flood_keeps_the_flood(save):
    steps = increases()
    steps[100:110] *= 200
    assert_rates(read_counters(save, counter(steps, -int(steps[:100].sum()) - 10**8, 32)), true_rates(steps))


@pytest.mark.parametrize("mark", [0, -1])
@pytest.mark.parametrize("cuts", [[], [100], [101], [99, 100, 101, 102]])
@pytest.mark.parametrize("rows", [[100], range(98, 103), range(50, 150), [100, 102], [ROWS - 1], [0], [0, 1, 2], [1]])
def test_a_failed_poll_is_missing_and_the_next_rate_spans_it(save, mark, cuts, rows):
    steps = [increases(seed=seed) for seed in range(3)]
    plain, wrapping, spared = (
        counter(steps[0]),
        counter(steps[1], -int(steps[1][:101].sum()) + 5, 32),
        counter(steps[2]),
    )
    reading = read_counters(save, failing(plain, rows, mark), failing(wrapping, rows, mark), spared, cuts=cuts)
    assert_rates(reading, true_rates(steps[0], rows), true_rates(steps[1], rows), true_rates(steps[2]))
    assert reading.notes.count("failed poll") == 1


def test_a_failed_poll_of_every_counter_at_the_end_of_a_batch(save):
    steps = increases(rows=5000)

    def written(rows):
        """Every cell is as wide as any other, so batches end at the same rows."""
        return [f"{reading:010}" for reading in failing(counter(steps, bits=32), rows)]

    end = len(read_counters(save, written([]), written([])).runs[0])
    rows = range(end - 2, end + 2)
    reading = read_counters(save, written(rows), written(rows))
    assert len(reading.runs[0]) == end < len(steps)
    assert_rates(reading, *[true_rates(steps, rows)] * 2)


def test_wraps_that_a_gap_hides_are_counted(save):
    steps, rows = increases(10**9), {*range(50, 60), *range(100, 105), *range(150, 158)}
    assert_rates(read_counters(save, failing(counter(steps, bits=32), rows)), true_rates(steps, rows))


@pytest.mark.parametrize("before", [10**9, 2**32 - 10**7, 10**13, 2**64 - 10**8])
@pytest.mark.parametrize("down", [0, 1, 5])
@pytest.mark.parametrize("restart", [1, 1_500_000, 90_000_000])
def test_a_reboot_is_no_wrap_and_no_spike(save, before, down, restart):
    steps, back = increases(), 100 + down
    readings = counter(steps[:100], before - int(steps[:100].sum())) + [0] * down
    readings += counter(steps[back:], restart - int(steps[back]))
    reading = read_counters(save, readings, cuts=[100])
    rates, expected = np.array(reading.column("c0")), true_rates(steps, range(100, back))
    np.testing.assert_allclose(np.delete(rates, back), np.delete(expected, back))
    assert not rates[back] > 1.25 * steps.max() / STEP
    if before != 2**32 - 10**7 or down < 5:  # there, a wrap at the usual rate would read the same
        assert ("restarted" in reading.notes, "wraps" in reading.notes) == (True, False)


def test_a_counter_near_its_top_restarts_with_the_others(save):
    steps = increases()
    after = counter(steps[100:], 0)
    columns = [counter(steps[:100], top - int(steps[:100].sum())) + after for top in (10**9, 2 * 10**9, 2**32 - 10**6)]
    assert_rates(read_counters(save, *columns), *[true_rates(steps)] * 3)


def test_zeros_are_true_before_a_counter_first_moves(save):
    busy, burst, never = increases(), np.zeros(ROWS, int), np.zeros(ROWS, int)
    busy[:3], burst[150] = 0, 5000
    reading = read_counters(save, *(counter(steps, 0) for steps in (busy, burst, never)))
    assert_rates(reading, *map(true_rates, (busy, burst, never)))
    assert reading.notes == ""


@pytest.mark.parametrize(("size", "believed"), [(0, 60), (1000, 1000)])
def test_a_counter_that_stays_cleared_is_not_missing_for_ever(save, size, believed):
    rates = read_counters(save, counter(increases(size, 50)) + [0] * 1100, cuts=[70]).column("c0")
    np.testing.assert_array_equal(rates[50:], [np.nan] * believed + [0] * (1100 - believed))
