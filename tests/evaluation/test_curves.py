"""Curves and their figures, against scikit-learn and cases worked by hand."""

import numpy as np
import pytest
from sklearn import metrics

from eigenwatch_tools.evaluation.curves import curves_of


def sample(seed, slots, decimals):
    rng = np.random.default_rng(seed)
    attack = rng.random(slots) < 0.2
    return np.round(rng.standard_normal(slots) + attack, decimals), attack


@pytest.mark.parametrize("decimals", [0, 1, 12], ids=["mostly ties", "some ties", "no ties"])
@pytest.mark.parametrize("seed", range(3))
def test_curves_agree_with_scikit_learn(seed, decimals):
    scores, attack = sample(seed, 500, decimals)
    curves = curves_of(scores, attack)
    false_alarm_rate, hit_rate, _ = metrics.roc_curve(attack, scores, drop_intermediate=False)
    precision, _, _ = metrics.precision_recall_curve(attack, scores)
    assert curves.false_alarm_rate == pytest.approx(false_alarm_rate)
    assert curves.hit_rate == pytest.approx(hit_rate)
    assert curves.precision == pytest.approx(precision[::-1])
    assert curves.average_precision == pytest.approx(metrics.average_precision_score(attack, scores))
    assert curves.roc_area == pytest.approx(metrics.roc_auc_score(attack, scores))


def test_a_tie_cannot_be_split_to_gain_a_hit():
    curves = curves_of(np.array([np.inf, 5, 5, 2, 1, 1]), np.array([1, 1, 0, 1, 0, 0], dtype=bool))
    assert curves.average_precision == pytest.approx((1 + 2 / 3 + 3 / 4) / 3)
    assert curves.roc_area == pytest.approx(7.5 / 9)
    assert curves.hit_rate_at(0.33) == pytest.approx(1 / 3)
    assert curves.hit_rate_at(1 / 3) == 1


def test_a_constant_score_does_no_better_than_chance():
    curves = curves_of(np.ones(10), np.arange(10) < 2)
    assert (curves.average_precision, curves.roc_area, curves.hit_rate_at(0.99)) == (0.2, 0.5, 0)


@pytest.mark.parametrize("attack", [[], [True, True], [False, False]])
def test_one_class_has_no_curves(attack):
    assert curves_of(np.ones(len(attack)), np.array(attack, dtype=bool)) is None


def test_thinned_curves_keep_their_ends_and_their_shape():
    curves = curves_of(*sample(0, 50_000, 12))
    thinned = curves.thinned()
    assert len(thinned.hit_rate) <= 4002
    assert thinned.hit_rate[[0, -1]].tolist() == thinned.false_alarm_rate[[0, -1]].tolist() == [0, 1]
    assert thinned.average_precision == pytest.approx(curves.average_precision, abs=1e-3)
