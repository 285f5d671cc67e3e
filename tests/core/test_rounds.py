"""Small rules of a round that whole runs on small data do not reach."""

import numpy as np

from eigenwatch._consensus.jobs import alongside
from eigenwatch._consensus.payload import Payload
from eigenwatch._subspace.sharing import shared
from support import mixed, watch


def test_a_large_sum_goes_in_chunks_beside_the_verdicts_and_comes_back_whole():
    large = np.arange(50_000.0)

    def judging():
        for _ in range(5):
            assert (yield Payload(np.ones(2))).sums.tolist() == [2, 2]

    def solving():
        return (yield large)

    job, sizes, reply = alongside(judging(), solving(), behind=False), [], None
    try:
        while True:
            offer = job.send(reply)
            sizes.append(len(offer.bulk))
            reply = offer.scaled(2)
    except StopIteration as stop:
        np.testing.assert_array_equal(stop.value[1], 2 * large)
    assert 0 < max(sizes) < len(large) / 2


def test_the_shared_cache_tells_apart_arrays_that_end_alike():
    total = shared(np.sum)
    assert [total(np.array([first, 5.0])) for first in (1.0, 2.0, 1.0)] == [6, 7, 6]


def test_a_missing_value_is_filled_in_with_what_the_other_features_imply():
    data = 100 + mixed(7, 700, np.append([8.0, 5.0], np.full(10, 0.1)))
    row = 500 + np.abs(data[500:, 3] - 100).argmax()
    truth, data[row, 3] = data[row, 3], np.nan
    (incident,) = [one for one in watch(data, train=400).incidents if one.kind == "degraded"]
    assert abs(incident.firing.features[0].expected - truth) < abs(truth - 100) / 4


def test_values_that_go_missing_now_and_then_are_one_incident():
    data = mixed(7, 700, np.ones(4))
    data[500:600:20, 3] = np.nan
    assert [(i.start, i.end) for i in watch(data, train=400).incidents if i.kind == "degraded"] == [(500, 581)]
