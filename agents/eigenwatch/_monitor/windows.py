"""getESD-D on each window, and the structure incidents that follow from its angles."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.detector import Detector, Model
from eigenwatch._detect.scaling import deviations_of
from eigenwatch._detect.structure import Rotation, moved_components
from eigenwatch._detect.verdicts import Explanation
from eigenwatch._monitor.reporter import Incident, Reporter
from eigenwatch._monitor.silences import Silences
from eigenwatch._monitor.triggers import Allowance
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.esd import make_solver, search_window
from eigenwatch._subspace.exchange import Exchange, counted, sum_all
from eigenwatch._subspace.sketch import GUARD, SketchSolver
from eigenwatch._subspace.spectrum import Solver, Spectrum
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.events import MovedComponent
from eigenwatch._values.slots import Batch

_STILL_ROTATED = 0.6  # of the limit: an open incident holds down to this score


@dataclass
class Windows:
    """Windows are held against `reference`, which trails the model in use until the window has moved past its slots.

    A baseline that shared slots with the window would rotate along with it, and hide the very change sought.
    """

    reference: Model
    basis: Array  # where the solver starts from
    successor: Model | None = None
    successor_age: int = 0
    open: Incident | None = None
    accepted: bool = False  # the reference has changed since that incident fired
    allowance: Allowance = field(default_factory=Allowance)
    outside: float | None = None  # the variance that a sketch's basis has left, since the reference was new
    _solver: Solver | None = field(default=None, init=False)  # not saved: a new one rebuilds its cache
    _scaled: Array = field(default_factory=lambda: np.zeros((0, 0)), init=False)  # the last window

    @staticmethod
    def against(model: Model, settings: Settings) -> "Windows":
        return Windows(model, model.rows[:, : settings.max_dimension])

    def change_reference(self, model: Model, settings: Settings, *, at_once: bool) -> None:
        if at_once:
            self.reference, self.successor, self._solver, self.accepted = model, None, None, True
            self.outside = None
        elif self.successor is None or self.successor_age >= settings.window:
            self.successor, self.successor_age = model, 0

    def is_accepted_and_whole(self, settings: Settings) -> bool:
        """An operator has accepted the open incident, and the window holds nothing from before it."""
        return self.open is not None and not self.open.worst and self.open.last - self.open.start >= settings.window

    def solve(
        self, window: Batch, quiet: Flags, new_slots: int, detector: Detector, reporter: Reporter, silences: Silences
    ) -> Exchange[tuple[Separation, int]]:
        """The window's separation and the all-reduces that it took. `quiet` marks the slots outside incidents."""
        settings = detector.settings
        self.successor_age += new_slots
        # An open incident keeps its reference, until the change has lasted long enough to be the new normal.
        held = self.open is not None and self.open.last - self.open.start < settings.window + settings.accept_after
        if self.successor is not None and self.successor_age >= settings.window and not held:
            self.change_reference(self.successor, settings, at_once=True)
        test = self.reference.structure
        rows = self.reference.rows[:, : detector.largest_dimension + (test is not None)]  # one more, for the last gap
        among, components = (partial(test.candidates, slots=len(window)), test.components_needed) if test else (None, 0)
        kept = (
            self._scaled[new_slots - len(window) :] if self._solver and new_slots < len(window) else window.values[:0]
        )
        data = self._scaled = np.vstack([kept, self.reference.scaler.apply(window.values[len(kept) :])])
        solver = self._solver = self._solver or self._new_solver(detector, components)
        search = search_window(solver, rows, data, settings.epsilon, new_slots, among, components)
        (separation, spectrum), all_reduces = yield from counted(search)
        self.basis = solver.basis
        if isinstance(solver, SketchSolver):
            self.outside = solver.outside
        if test is None or 2 * len(window) < settings.window:
            return separation, all_reduces
        rotation = test.judge(spectrum.variances, spectrum.overlaps, len(window))
        last, time = int(window.slots[-1]), window.times[-1]
        self.allowance.drain(new_slots * settings.incidents_per_slot / 4)
        if self.open is None and _score(rotation) > self.allowance.factor and 3 * quiet.sum() > len(quiet):
            # A flood rotates the components too, but is an incident already. This kind is for what passes as normal.
            all_reduces += 1
            (coordinates,) = yield from sum_all(data[quiet] @ rows, bits=detector.bits)
            if _score(test.judge_coordinates(coordinates)) > self.allowance.factor:
                assert rotation is not None
                silenced = yield from silences.cover(last, self._shares(rotation, spectrum).sum())
                self.open, self.accepted = Incident(last, last, silenced=silenced), False
                self.allowance.incidents += not silenced
                self._note(self.open, rotation, spectrum, window, separation, reporter)
        if self.open is not None and rotation is not None and _score(rotation) > _STILL_ROTATED:
            self.open.last = last
            if self.open.worst and _score(rotation) > self.open.worst[0].score:
                self._note(self.open, rotation, spectrum, window, separation, reporter)
        elif self.open is not None and last - self.open.last >= settings.window // 4:
            reporter.resolve(self.open, time, "accepted" if self.accepted else "ended")
            self.open = None
        return separation, all_reduces

    def _new_solver(self, detector: Detector, components: int) -> Solver:
        if detector.solver != "sketch":
            return make_solver(detector.solver, self.basis)
        if self.outside is None:  # the reference is new, and its own components are the best start
            return SketchSolver(self.reference.rows[:, : components + GUARD])
        return SketchSolver(self.basis, self.outside)

    def _note(
        self,
        incident: Incident,
        rotation: Rotation,
        spectrum: Spectrum,
        window: Batch,
        separation: Separation,
        reporter: Reporter,
    ) -> None:
        k, shares = rotation.dimension, self._shares(rotation, spectrum)
        explanation = Explanation(
            rotation.strength, rotation.limit, shares, deviations_of(window.values), self.reference.deviations
        )
        moved = tuple(MovedComponent(*pair) for pair in moved_components(spectrum.overlaps, k))
        incident.detail = f"θ{k} is {rotation.angle:.0f}°; " + ", ".join(
            f"component {m.component} " + ("turned" if m.now == m.component else f"is now {m.now}") for m in moved
        )
        reporter.note(incident, "structure", window.times[-1], explanation, separation, moved)

    def _shares(self, rotation: Rotation, spectrum: Spectrum) -> Array:
        """Each feature's part in what the window's leading components have outside the baseline's."""
        k = rotation.dimension
        overlaps = spectrum.overlaps[:k, :k]
        outside = spectrum.rows[:, :k] - self.reference.rows[:, :k] @ overlaps
        shares: Array = np.sum(outside**2, axis=1) / (k - np.sum(overlaps**2))
        return shares


def _score(rotation: Rotation | None) -> float:
    return rotation.strength / rotation.limit if rotation else 0.0
