"""The default detector. A slot's score is the largest of several tests, each over its threshold:

- its distance from normal, alone and in two moving averages (`gaussian.py`);
- its volume, at the same three time scales (`volume.py`);
- how far single features stand out, which a distance dilutes when there are many;
- in a cluster of sites, each site's own distance and that of their sum (`sites.py`);
- during a structure incident, the paper's test: the residual at the window's ESD.

The subspace holds the components that stand above the noise (`dimension.py`).

Judging takes only the one all-reduce that agrees on the slots.
"""

import numpy as np

from eigenwatch._detect import sites, volume
from eigenwatch._detect.detector import Calibration, Detector, Model, Parameters
from eigenwatch._detect.dimension import components_to_find, signal_dimension
from eigenwatch._detect.gaussian import WEIGHTS, Gaussians, confirmed_part, gaussians_of, own_totals
from eigenwatch._detect.quantiles import upper_quantile
from eigenwatch._detect.scaling import deviations_of, fit_scaler, least_variance
from eigenwatch._detect.sites import SiteTests
from eigenwatch._detect.smoothing import last_averages, moving_averages
from eigenwatch._detect.structure import StructureTest
from eigenwatch._detect.verdicts import TIE_MARGIN, Explanation, Judge, Verdicts
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.esd import principal_components
from eigenwatch._subspace.exchange import ROUGH, Exchange, sum_all
from eigenwatch._subspace.residual import residuals_by_dimension
from eigenwatch._subspace.sharing import shared
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.slots import Batch

_SCALES = len(WEIGHTS)
# The tests, in the order of their columns: the distances, the volumes, the standing out, and any of the sites.
_VOLUMES, _STANDING_OUT, _SITES = slice(_SCALES, 2 * _SCALES), 2 * _SCALES, 2 * _SCALES + 1
_TEST_SCALES = np.array([*range(_SCALES), *range(_SCALES), 0, *np.arange(sites.TESTS) % _SCALES])
_LEAST_THRESHOLDS = np.array([*[3.0] * _SCALES, *[volume.LEAST_CHANGE] * _SCALES, 3.5, *[3.0] * sites.TESTS])
_STANDS_OUT_FROM = 3.5  # spreads
_MARGIN = 1.2  # a quantile estimated from n independent values is raised by this share of itself, over √n
_FEW_VALUES = 10.0  # independent ones, under which a test's threshold rises steeply
_FEW_SLOTS = 25  # in a baseline, at which all thresholds are about doubled; from 625 on, none is raised
_SIDE_MARGIN = 1.6  # for the tests that only add to the distances and volumes
_STALE_SCORE = 0.7  # a stale model gives half of the normal slots more than this
_STALE_SQUARES = np.array([1.15, 1.3, 1.6])  # for each feature, by time scale: a slow average has few values in a hop
_NOISY = 0.008  # times √features: from this share on, a slot's residual varies more than rough coordinates move it
_NOISY_ON_AVERAGE = 0.5  # over √slots: from this share on, they move the mean residual by under about 1%
_AIM = 0.85  # of the rate asked: new slots pass an estimated quantile a little more often than it says


class AdaptiveDetector(Detector):
    approximate = True
    learns_more = True
    least_baseline = 256

    def fit(self, baseline: Array, warm: Array | None = None) -> Exchange[Model]:
        settings, slots = self.settings, len(baseline)
        scaler, data = yield from fit_scaler(settings.scale, baseline)
        weights = volume.volume_weights(baseline, scaler)
        volumes, totals, varying, floor = yield from sum_all(
            volume.own_volume(baseline, weights, scaler),
            own_totals(data),
            data.any(axis=0).sum(),
            least_variance(scaler, baseline),
            bits=self.bits,
        )
        size = (settings.max_dimension, round(float(varying)), slots)
        # Looking past the usual dimension takes several sums, so a sketch's refit does it only where it paid before.
        narrow = self.solver == "sketch" and warm is not None and warm.shape[1] <= settings.max_dimension + 1
        most = settings.max_dimension + 1 if narrow else self.features
        normal = yield from principal_components(
            data, lambda found: min(components_to_find(found, *size), most), self.solver, warm
        )
        dimension = signal_dimension(normal, *size)
        normal = normal.leading(max(dimension, settings.max_dimension) + 1)
        # With no variance at all, any move counts in the feature's own spreads.
        floor = floor / self.features if normal.total_variance or floor else np.array(1.0)
        bits = self._coordinate_bits(normal, dimension, _NOISY_ON_AVERAGE / np.sqrt(slots))
        (coordinates,) = yield from sum_all(data @ normal.rows, bits=bits)
        gaussians = gaussians_of(coordinates, totals, normal.rows[:, :dimension], self.features, float(floor))
        searched = min(dimension, self.largest_dimension)
        # Taken apart by each node, a residual feels the coordinates' rounding only squared.
        rest = data - coordinates[:, :searched] @ normal.rows[:, :searched].T
        (squares,) = yield from sum_all(np.einsum("ij,ij->i", rest, rest), bits=self.bits and ROUGH)
        residuals = _residual_thresholds(squares, coordinates[:, :searched], settings.false_alarm_rate)
        parameters = {
            "covariances": gaussians.covariances,
            "outside": gaussians.outside,
            "mean_variances": gaussians.mean_variances,
            "floor": floor,
            "volume_weights": weights,
            "usual_volume": volume.usual_volume(volumes),
            "residual_thresholds": residuals,
        }
        if self.site_width:
            found = yield from SiteTests.fit(data, self.site_width, float(floor), self.bits and ROUGH)
            parameters |= {"site_whiteners": found.own, "pooled_whiteners": found.pooled}
        structure = StructureTest.fit(coordinates, normal.variances, searched, settings.window)
        return Model(scaler, normal.rows, deviations_of(baseline), parameters, structure)

    def calibrate(self, model: Model, baseline: Array) -> Exchange[Calibration]:
        """Each slot is measured by a model that never saw it. A model's own slots would look too normal."""
        data, whole, count = model.scaler.apply(baseline), _gaussians(model), len(baseline)
        averages = moving_averages(data, WEIGHTS)
        odd_quarter = np.arange(count) * 4 // count % 2 == 1 if count >= 4 else np.arange(count) > 0
        halves, dimension = (odd_quarter, ~odd_quarter), whole.rows.shape[1]
        # The squared lengths and the other terms are the same under every model, so they are summed once.
        common, *all_totals = yield from sum_all(
            np.hstack([whole.terms(averages)[:, dimension:], _other_terms(model, baseline, data)]),
            *(own_totals(data[~held_out]) for held_out in halves),
            bits=self.bits,
        )
        distances, confirmed = np.zeros((2, count, _SITES + sites.TESTS * bool(self.site_width)))
        for held_out, totals in zip(halves, all_totals, strict=True):
            seen = data[~held_out]
            half = yield from principal_components(seen, lambda _: dimension, self.solver, whole.rows)
            floor, rows = float(model.parameters["floor"]), half.rows[:, :dimension]
            bits = self._coordinate_bits(half, dimension, _NOISY * np.sqrt(self.features))
            (coordinates,) = yield from sum_all(data @ rows, bits=bits)
            gaussians = gaussians_of(coordinates[~held_out], totals, rows, self.features, floor)
            _, *found = _measure(model, gaussians, np.hstack([coordinates, common]), None)
            if self.site_width:
                tests = yield from SiteTests.fit(seen, self.site_width, floor, self.bits and ROUGH)
                (site_sums,) = yield from sum_all(tests.terms(averages), bits=self.bits)
                _, *more = tests.measure(site_sums, None)
                found = [np.hstack(pair) for pair in zip(found, more, strict=True)]
            distances[held_out], confirmed[held_out] = (one[held_out] for one in found)
        return Calibration(distances, _levels(confirmed / _thresholds(distances, self.settings.false_alarm_rate)))

    def _coordinate_bits(self, normal: Spectrum, dimension: int, least_share: float) -> int | None:
        """What lies outside the subspace is a difference of squares. Few bits will do only if its share is large."""
        outside = normal.total_variance - normal.variances[:dimension].sum()
        return ROUGH if self.bits and outside > least_share * normal.total_variance else self.bits

    def averages_after(self, model: Model, recent: Array) -> Exchange[Parameters]:
        own = last_averages(model.scaler.apply(recent), WEIGHTS)
        coordinates, volumes = yield from sum_all(own @ _gaussians(model).rows, _own_volume(model, recent))
        ratios = volume.log_ratios(volumes, model.parameters["usual_volume"])
        averages = {"own": own, "summed": np.column_stack([coordinates, last_averages(ratios[:, None], WEIGHTS)])}
        if self.site_width:
            averages["pooled"] = yield sites.pooled(own, self.site_width)
        return averages

    def judge(self, model: Model, distances: Array, averages: Parameters, rotated: bool) -> Judge:
        return _AdaptiveJudge(model, _thresholds(distances, self.settings.false_alarm_rate), averages, rotated)

    def is_stale(self, scores: Array, distances: Array) -> bool:
        """With many features, even a fresh model's scores crowd under 1. Its distances stay about √features, though."""
        if np.count_nonzero(scores > _STALE_SCORE) <= len(scores) / 2:
            return False
        return self.bits is None or bool(
            (np.mean(distances[:, :_SCALES] ** 2, axis=0) > _STALE_SQUARES * self.features).any()
        )

    def imputation_weights(self, model: Model) -> Array:
        """They give the values that bring the slot nearest to normal, by this detector's own distance."""
        gaussians = _gaussians(model)
        inverse = np.linalg.inv(gaussians.covariances[0] + gaussians.outside[0] * np.eye(gaussians.rows.shape[1]))
        return np.eye(len(inverse)) - gaussians.outside[0] * inverse


class _AdaptiveJudge:
    def __init__(self, model: Model, thresholds: Array, averages: Parameters, rotated: bool) -> None:
        self.averages, self._rotated = averages, rotated
        self._model, self._gaussians, self._thresholds = model, _gaussians(model), thresholds
        self._offered, saved = np.zeros((0, 0, 0)), model.parameters
        self._sites = SiteTests(saved["site_whiteners"], saved["pooled_whiteners"]) if "pooled" in averages else None

    def terms(self, values: Array, filled_in: Flags | None = None) -> Array:
        own = self._offered = moving_averages(self._model.scaler.apply(values), WEIGHTS, self.averages["own"])
        terms = [self._gaussians.terms(own), _other_terms(self._model, values, own[0])]
        return np.hstack([*terms, self._sites.terms(own, filled_in)] if self._sites else terms)

    def judge(self, batch: Batch, values: Array, sums: Array, window: Separation) -> Exchange[Verdicts]:
        """The slots are the first of those that `terms` was last given."""
        yield from ()
        model, scaler, own = self._model, self._model.scaler, self._offered[:, : len(batch)]
        sums, site_sums = np.hsplit(sums, [sums.shape[1] - (self._sites.term_count if self._sites else 0)])
        summed, distances, confirmed = _measure(model, self._gaussians, sums, self.averages["summed"])
        earlier, self.averages = self.averages, {"own": own[:, -1], "summed": summed[:, -1]}
        if self._sites:
            pooled, more, more_confirmed = self._sites.measure(site_sums, earlier["pooled"])
            distances, confirmed = np.hstack([distances, more]), np.hstack([confirmed, more_confirmed])
            self.averages["pooled"] = pooled[:, -1]
        scores, levels = _scores(distances, confirmed, self._thresholds)
        signal, limits = self._gaussians.rows.shape[1], model.parameters["residual_thresholds"]
        turned = self._rotated and window.esd < len(limits)
        dimension, squares = window.esd if turned else signal, sums[:, signal : signal + _SCALES]
        residual = np.sqrt(np.maximum(squares[:, 0] - np.sum(sums[:, :dimension] ** 2, axis=1), 0.0))
        thresholds = self._thresholds
        if turned:
            scores = np.column_stack([scores, _subdued(_saturated(residual / limits[dimension]))])
            thresholds = np.append(thresholds, limits[dimension])

        def explain(row: int) -> Explanation:
            test = int(scores[row].argmax())
            scale = _TEST_SCALES[test] if test < len(self._thresholds) else 0
            # A change of volume lies along the strong components, so these must not explain it away.
            coordinates = summed[scale, row, :-1] * (not _SCALES <= test < _STANDING_OUT)
            shares, expected = self._gaussians.blame(scale, own[scale, row], coordinates, squares[row, scale])
            if self._sites and _SITES <= test < len(self._thresholds):
                shares = self._sites.blame(test - _SITES, own[:, row], pooled[:, row], distances[row, test])
            return Explanation(
                residual=scores[row, test] * thresholds[test],
                threshold=thresholds[test],
                shares=shares,
                observed=batch.values[row],
                expected=scaler.invert(expected),
                averages=scaler.invert(own[scale, row]) if scale else None,
            )

        # If this slot's volume lasted, the slowest average would reach it.
        lasting = distances[:, _SCALES] / min(self._thresholds[_VOLUMES][-1], volume.LARGE_CHANGE)
        size = np.maximum(_levels((confirmed / self._thresholds)[:, :_SITES])[:, 0], lasting)
        outage = summed[-1, :, -1] < volume.OUTAGE
        return Verdicts(batch, dimension, residual, scores.max(axis=1), size, levels, distances, outage, explain)

    def level_of(self, scaled: Array) -> Exchange[Array]:
        distances = yield from self._gaussians.slot_distances(scaled)
        standing_out = np.sqrt(np.maximum((yield _standing_out(self._model, scaled)), 0.0))
        return np.maximum(distances / self._thresholds[0], standing_out / self._thresholds[_STANDING_OUT])


def _gaussians(model: Model) -> Gaussians:
    saved = model.parameters
    rows = model.rows[:, : saved["covariances"].shape[1]]
    return Gaussians(rows, saved["covariances"], saved["outside"], saved["mean_variances"])


def _own_volume(model: Model, values: Array) -> Array:
    return volume.own_volume(values, model.parameters["volume_weights"], model.scaler)


def _standing_out(model: Model, scaled: Array) -> Array:
    return np.sum(np.maximum(np.abs(scaled) / model.scaler.unit - _STANDS_OUT_FROM, 0.0) ** 2, axis=1)


def _other_terms(model: Model, values: Array, scaled: Array) -> Array:
    return np.column_stack([_standing_out(model, scaled), _own_volume(model, values)])


def _measure(model: Model, gaussians: Gaussians, sums: Array, start: Array | None) -> tuple[Array, Array, Array]:
    """The averages of coordinates and volume; each test's distance; and the part that the faster scale confirms."""
    summed, changes, confirmed_changes = _averaged(sums, model.parameters["usual_volume"], start)
    distances, confirmed = gaussians.distances(summed[:, :, :-1], sums[:, :-2])
    standing_out = np.sqrt(np.maximum(sums[:, -2:-1], 0.0))
    return (
        summed,
        np.hstack([distances, changes, standing_out]),
        np.hstack([confirmed, confirmed_changes, standing_out]),
    )


@shared
def _averaged(sums: Array, usual_volume: Array, start: Array | None) -> tuple[Array, Array, Array]:
    coordinates = sums[:, : -2 * _SCALES - 1]
    summed = moving_averages(
        np.column_stack([coordinates, volume.log_ratios(sums[:, -1], usual_volume)]), WEIGHTS, start
    )
    ratios = summed[:, :, -1]
    return summed, np.abs(ratios).T, confirmed_part(np.abs(ratios), ratios[1:] * ratios[:-1])


@shared
def _residual_thresholds(squares: Array, coordinates: Array, rate: float) -> Array:
    """For each k = 0, 1, ..., from the last one's `squares`. This test adds to the others' alarms, so has a margin."""
    residuals = residuals_by_dimension(coordinates, squares)
    return _SIDE_MARGIN * np.maximum([upper_quantile(column, rate) for column in residuals.T], 1e-3)


@shared
def _thresholds(distances: Array, rate: float) -> Array:
    """One for each test, such that any of them is passed in `rate` of these slots."""
    tests = np.ascontiguousarray(distances.T)
    alone = np.array([upper_quantile(test, rate) for test in tests])
    # A slow average has few independent values, so its quantile is doubtful and gets a wider margin.
    independent = len(distances) * np.array(WEIGHTS)[_TEST_SCALES[: len(tests)]]
    margins = 1 + _MARGIN / np.sqrt(independent) + (_FEW_VALUES / independent) ** 2
    margins[_STANDING_OUT] *= _SIDE_MARGIN  # where features often stand out, this test would only echo the bursts
    least = _LEAST_THRESHOLDS[: len(tests)]
    alone = np.maximum(alone * margins, least)
    together = max(upper_quantile((tests / alone[:, None]).max(axis=0), _AIM * rate), 1 / margins[0])
    caution = 1 + max(_FEW_SLOTS / len(distances) - 0.04, 0.0)
    return np.maximum(alone * together * caution * TIE_MARGIN, least)


@shared
def _scores(distances: Array, confirmed: Array, thresholds: Array) -> tuple[Array, Array]:
    ratios = confirmed / thresholds
    # What only lingers in an average is squeezed to under 1: still ranked above normal, but no alarm.
    lingering = np.minimum(distances / thresholds, 20.0)
    scores = np.maximum(ratios, 0.999 * lingering / (1 + lingering**8) ** 0.125)
    scores[:, 1:_SCALES] = _saturated(scores[:, 1:_SCALES])
    scores[:, _VOLUMES] = _subdued(scores[:, _VOLUMES])
    scores[:, _SITES:] = _saturated(scores[:, _SITES:])
    return scores, _levels(ratios)


def _saturated(ratios: Array) -> Array:
    """Under 2, for the tests that show that a shift is real, not that it is large."""
    excess = np.maximum(ratios - 1, 0.0)
    return np.minimum(ratios, 1.0) + excess / (1 + excess)


def _subdued(scores: Array) -> Array:
    """For the tests that come near their thresholds in normal traffic: under 1, they should not outrank the others."""
    return scores * np.minimum(scores, 1.0) ** 5


def _levels(ratios: Array) -> Array:
    return np.column_stack([ratios[:, _TEST_SCALES[: ratios.shape[1]] <= slowest].max(axis=1) for slowest in (0, 2, 1)])


DETECTOR = AdaptiveDetector
