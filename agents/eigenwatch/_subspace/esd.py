"""getESD on two covariance matrices, and getESD-D on data that is spread over nodes."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from eigenwatch._subspace.angles import Separation, separate, widest
from eigenwatch._subspace.block import BlockSolver
from eigenwatch._subspace.exchange import Exchange, run_alone, sum_all
from eigenwatch._subspace.power import MatrixCovariance, PowerSolver, deflation
from eigenwatch._subspace.sketch import SketchSolver
from eigenwatch._subspace.spectrum import Needed, Solver, Spectrum
from eigenwatch._values.arrays import Array

# Every later residual and angle inherits the baseline's error, so it is solved more closely than a window.
_BASELINE_TOLERANCE = 1e-8


def make_solver(name: str, basis: Array, *, for_baseline: bool = False) -> Solver:
    """`sketch` is what a detector that may approximate makes of `block`."""
    tolerance = {"tolerance": _BASELINE_TOLERANCE} if for_baseline else {}
    if name == "block":
        return BlockSolver(basis, **tolerance, max_steps=100)
    if name == "sketch":
        return SketchSolver(basis, for_baseline=for_baseline)
    if name == "power":
        return PowerSolver(basis, **tolerance, max_steps=500)
    raise ValueError(f"solver must be 'block' or 'power', not {name!r}")


def principal_components(data: Array, needed: Needed, solver: str, warm: Array | None = None) -> Exchange[Spectrum]:
    """A baseline's components."""
    nothing = np.zeros((data.shape[1], 0))
    return make_solver(solver, nothing if warm is None else warm, for_baseline=True).solve(data, nothing, needed)


def _until_stop(limit: int, epsilon: float) -> Needed:
    """getESD needs components only as far as its stop rule goes."""

    def needed(window: Spectrum) -> int:
        separation, stopped = separate(window.overlaps[:limit, :limit], epsilon)
        return len(separation.angles) if stopped else limit

    return needed


def search_window(
    solver: Solver,
    normal: Array,
    window: Array,
    epsilon: float,
    new_slots: int | None = None,
    among: Callable[[Spectrum], Sequence[int]] | None = None,
    components: int = 0,
) -> Exchange[tuple[Separation, Spectrum]]:
    """getESD-D: find the window's components one by one, until their angle from the baseline's has peaked.

    `normal` is this node's rows of the baseline's components, and `window` is slots × its features. The solver may
    reuse its last window's work for all but the `new_slots`. Where the caller knows `among` which dimensions the
    angle means something, those take the place of the stop rule, and that many `components` are found.
    """
    needed = _until_stop(normal.shape[1], epsilon) if among is None else lambda _: components
    found = yield from solver.solve(window, normal, needed, new_slots)
    return separate(found.overlaps, epsilon)[0] if among is None else widest(found.overlaps, among(found)), found


def get_esd(baseline: ArrayLike, observed: ArrayLike, *, epsilon: float = 0.001, max_dimension: int = 16) -> Separation:
    """The dimension that best separates two covariance matrices, by power iteration with deflation.

    >>> get_esd(np.diag([9.0, 7, 5, 3, 1]), np.diag([9.0, 7, 3, 5, 1])).esd
    3
    """
    first, second = MatrixCovariance(baseline), MatrixCovariance(observed)
    if first.size != second.size:
        raise ValueError(f"the matrices differ in size: {first.size} and {second.size}")
    nothing = np.zeros((first.size, 0))
    limit = min(max_dimension, first.size - 1)
    normal = run_alone(deflation(first, nothing, nothing, lambda _: limit, 1e-11, 20_000))
    needed = _until_stop(len(normal), epsilon)
    return separate(run_alone(deflation(second, nothing, normal.rows, needed, 1e-11, 20_000)).overlaps, epsilon)[0]


def get_esd_d(
    baseline: ArrayLike,
    observed: ArrayLike,
    *,
    epsilon: float = 0.001,
    max_dimension: int = 16,
    solver: Literal["block", "power"] = "block",
) -> Exchange[Separation]:
    """One node's part in getESD-D. Both arrays are slots × this node's features."""
    before, now = np.asarray(baseline, dtype=np.float64), np.asarray(observed, dtype=np.float64)
    if before.ndim != 2 or before.shape[1:] != now.shape[1:] or not len(before) or not len(now):
        raise ValueError(f"both arrays must be slots × the same features; got {before.shape} and {now.shape}")
    if not (np.isfinite(before).all() and np.isfinite(now).all()):
        raise ValueError("the data must be finite")
    (features,) = yield from sum_all(before.shape[1])
    limit = min(max_dimension, round(float(features)) - 1)
    normal = yield from principal_components(before, lambda _: limit, solver)
    separation, _ = yield from search_window(make_solver(solver, normal.rows), normal.rows, now, epsilon)
    return separation
