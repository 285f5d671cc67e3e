"""Daily and weekly rhythm: an anomaly that came at this time on earlier days, with this shape, is expected.

Smooth swings need no memory, since the rolling baseline follows them. What is remembered is each *episode*: a spell
that fired or would have, such as a backup or the start of office hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.scaling import Scaler, fit_scaler
from eigenwatch._detect.verdicts import Judge
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.slots import Batch

_REMEMBERED_DAYS = 15
_DAYS_BACK = (1, 2, 3, 4, 7, 14)  # 3 and 4 reach over a weekend
_MOST_EPISODES = 300
_JITTER_SECONDS = 900.0
_SIZES = np.array([0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.15])  # at which an earlier episode may explain a new one
_LONGEST_DAYS = 3  # a longer episode covers every hour, and says nothing of a rhythm
_ORDINARY = 2.5  # spreads
_HEADROOM = 1.25  # over the values that an episode has shown
_HEADING = 0.5  # the least cosine between a change and the way to a former baseline
_BLATANT = 5.0  # spreads
_MOST_A_DAY = 6  # episodes in a first baseline: with more, the traffic is simply bursty


@dataclass
class Episode:
    """The arrays hold this node's features, as unscaled differences from the baseline's centre."""

    start: int
    last: int
    slots: int
    total: Array
    lowest: Array
    highest: Array
    accepted: bool = False  # by an operator, so that its like is expected at any hour

    @staticmethod
    def of(batch: Batch, scaler: Scaler) -> "Episode":
        moves = np.nan_to_num(batch.values - scaler.centre)
        start, last = int(batch.slots[0]), int(batch.slots[-1])
        return Episode(start, last, len(batch), moves.sum(axis=0), moves.min(axis=0), moves.max(axis=0))

    @staticmethod
    def typical_of(baseline: Batch, scaler: Scaler) -> "Episode":
        """A former baseline, without the bursts that would let it explain anything."""
        values = np.where(np.isnan(baseline.values), scaler.centre, baseline.values)
        return Episode.of(replace(baseline, values=np.clip(values, *np.quantile(values, [0.01, 0.99], axis=0))), scaler)

    def extend(self, slot: int, move: Array) -> None:
        self.last, self.slots, self.total = slot, self.slots + 1, self.total + move
        self.lowest, self.highest = np.minimum(self.lowest, move), np.maximum(self.highest, move)

    def scaled(self, scaler: Scaler) -> Array:
        """Its mean, lowest and highest values."""
        return scaler.apply(scaler.centre + np.array([self.total / self.slots, self.lowest, self.highest]))


@dataclass(frozen=True)
class Expectation:
    """How far an expected anomaly may go."""

    bounds: Array  # this node's lowest and highest scaled values
    until: int | None  # the slot by which it should be over; None for a return to a former baseline


def expectation(
    new: Episode,
    values: Array,
    episodes: Sequence[Episode],
    former: Sequence[Batch],
    scaler: Scaler,
    judge: Judge,
    settings: Settings,
) -> Exchange[tuple[Expectation | None, str | None]]:
    """For an anomaly that opens with these `values`. If its like has come only once, a text says so instead."""
    earlier, formers = _at_this_time(episodes, new.start, settings), [Episode.typical_of(b, scaler) for b in former]
    now = scaler.apply(values).mean(axis=0)
    earlier += [(0, episode) for episode in episodes if episode.accepted]
    fits = yield from _explain(now, [*formers, *(episode for _, episode in earlier)], scaler, judge)
    returns = []
    for fitting in compress(formers, fits):
        if (yield from _heads_for(fitting, now, episodes, scaler)):
            returns.append(fitting)
    if returns:
        return Expectation(bounds_of(returns, scaler), None), None
    matches = list(compress(earlier, fits[len(formers) :]))
    days, alike = {days for days, _ in matches}, [episode for _, episode in matches]
    if 0 in days or (len(days) >= 2 and len({episode.start for episode in alike}) >= 2):
        longest = max(episode.last - episode.start for episode in alike)
        return Expectation(bounds_of(alike, scaler), new.last + round(2 * longest + _jitter(settings))), None
    return None, f"its like came at this time {'a day' if 1 in days else 'a week'} ago" if days & {1, 7} else None


def _heads_for(former: Episode, now: Array, episodes: Sequence[Episode], scaler: Scaler) -> Exchange[bool]:
    """A flood at night may fit into the range of a former baseline from the day. A return also goes towards it.

    At another time of day, that way is better told by the change that left the former baseline, reversed.
    """
    left_by = [episode for episode in episodes if episode.last > former.last][:1]
    moves = [former.total / former.slots, *(-episode.total / episode.slots for episode in left_by)]
    ways = scaler.apply(scaler.centre + np.array(moves))
    products, squares, length = yield from sum_all(ways @ now, np.sum(ways**2, axis=1), np.sum(now**2))
    return bool((products > _HEADING * np.sqrt(np.maximum(squares * length, 0.0))).any())


def bounds_of(episodes: Sequence[Episode], scaler: Scaler) -> Array:
    scaled = np.array([episode.scaled(scaler) for episode in episodes])
    return np.array([scaled[:, 1].min(axis=0), scaled[:, 2].max(axis=0)])


def remember(episodes: Sequence[Episode], new: Episode, settings: Settings) -> list[Episode]:
    """Without times there is no rhythm, but an operator may still accept one of them."""
    oldest = new.last - _REMEMBERED_DAYS * settings.slots_per_day
    return [episode for episode in (*episodes, new) if episode.last >= oldest][-_MOST_EPISODES:]


def _jitter(settings: Settings) -> float:
    """In slots: how far a job may start from its usual time."""
    return max(_JITTER_SECONDS / 86400 * settings.slots_per_day, 1.0)


def _at_this_time(episodes: Sequence[Episode], slot: int, settings: Settings) -> list[tuple[int, Episode]]:
    """Those that were under way at about this time of day, each with how many days ago."""
    found = []
    for episode in episodes if settings.slot else ():
        length = episode.last - episode.start
        slack = max(_jitter(settings), length / 5)
        if length < _LONGEST_DAYS * settings.slots_per_day:
            span = (slot - episode.last - slack, slot - episode.start + slack)
            found += [(days, episode) for days in _DAYS_BACK if span[0] <= days * settings.slots_per_day <= span[1]]
    return found


def beyond(scaled: Array, scaler: Scaler, lowest: Array | float = 0.0, highest: Array | float = 0.0) -> Array:
    """What lies outside both a feature's ordinary range and these bounds, with some headroom."""
    ordinary = _ORDINARY * scaler.unit
    low, high = np.minimum(_HEADROOM * lowest, -ordinary), np.maximum(_HEADROOM * highest, ordinary)
    return scaled - np.clip(scaled, low, high)


def _explain(now: Array, episodes: Sequence[Episode], scaler: Scaler, judge: Judge) -> Exchange[Flags]:
    """Which episodes account for the scaled values `now`.

    One does if the features that stand out are within its range, or if taking it away leaves little that is unusual.
    It may still be building up, so a part of it counts too.
    """
    if not episodes:
        return np.zeros(0, dtype=bool)
    shapes = [episode.scaled(scaler) for episode in episodes]
    outside = [beyond(now, scaler, low, high) for _, low, high in shapes]
    squares = yield np.sum(np.array([beyond(now, scaler), *outside]) ** 2, axis=1)
    levels = yield from judge.level_of(
        np.array([now, *(now - size * mean for mean, _, _ in shapes for size in _SIZES)])
    )
    left = levels[1:].reshape(len(episodes), -1).min(axis=1)
    within = (squares[0] > 1) & (squares[1:] < min(0.05 * squares[0], 1.0))
    return within | (left < max(0.3 * levels[0], min(0.75 * levels[0], 1.0)))


def take_out_of(first: Batch, settings: Settings) -> Exchange[tuple[Batch, list[Episode]]]:
    """A first baseline without its few blatant episodes. Left in, a nightly backup would be normal at any hour."""
    days = len(first) / settings.slots_per_day
    if settings.slot is None or days < 0.5:
        return first, []
    scaler, scaled = yield from fit_scaler("robust", first.values)
    blatant = np.flatnonzero((yield np.sum(np.abs(scaled) > _BLATANT * scaler.unit, axis=1).astype(float)) > 0.5)
    runs = np.split(blatant, np.flatnonzero(np.diff(blatant) > _jitter(settings) / 3 + 1) + 1)
    if not len(blatant) or len(runs) > _MOST_A_DAY * (days + 1) or len(blatant) > len(first) / 10:
        return first, []
    episodes = [Episode.of(first[run], scaler) for run in runs]
    recurring = {
        start
        for episode in episodes
        for _, earlier in _at_this_time(episodes, episode.start, settings)
        for start in (episode.start, earlier.start)
    }
    # The rest stay in if they are frequent: taken out, their like would fire over the budget.
    rare = len(episodes) - len(recurring) <= max(2, days / 2)
    episodes = [episode for episode in episodes if rare or episode.start in recurring]
    normal = np.ones(len(first), dtype=bool)
    for episode in episodes:
        normal &= (first.slots < episode.start) | (episode.last < first.slots)
    return first[normal], episodes
