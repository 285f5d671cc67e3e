"""How fast distributed power iteration finds the first component, with one feature at each node."""

from typing import TypeVar

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmarks.paper import reference
from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import MINUTE, Inputs
from benchmarks.paper.plotting import ESD_COLOUR, THIRD_COLOUR, VARIANCE_COLOUR, label, panels
from eigenwatch import Exchange, distributed_power_iteration, power_iteration, run_together
from eigenwatch._subspace.exchange import counted
from eigenwatch._values.arrays import Array

T = TypeVar("T")

_HOP = 40  # one second
_STEPS = 12
_SUM_ERROR = 0.05  # what the paper allows its consensus
_LOOSE, _TIGHT = 1e-2, 1e-9
_COLD, _WARM, _INEXACT = "cold", "warm", "cold, sums off by up to 5%"


def run(inputs: Inputs) -> Findings:
    count, stride = (1, 6) if inputs.quick else (5, 1)
    step_counts = range(0, _STEPS + 1, stride)
    sixth = step_counts.index(6)
    capture, random = inputs.capture(at_least=MINUTE + count * _HOP), np.random.default_rng(0)
    earlier, *windows = (capture[hop * _HOP :][:MINUTE] for hop in range(count + 1))
    cold = list(random.standard_normal((count, capture.shape[1])))
    warm = [_first_component(window) for window in [earlier, *windows[:-1]]]
    curves = {
        name: np.median(
            [_error_curve(*case, step_counts, error, random) for case in zip(windows, starts, strict=True)], axis=0
        )
        for name, starts, error in ((_COLD, cold, 0.0), (_INEXACT, cold, _SUM_ERROR), (_WARM, warm, 0.0))
    }
    variances, _ = reference.decompose(windows[0])
    first_half, second_half = np.array_split(capture, 2)
    central = power_iteration(reference.covariance(windows[0]), start=cold[0], tolerance=0, max_steps=_STEPS)[1]
    rows = [
        Row("nodes", capture.shape[1], "79"),
        Row("second eigenvalue over first", variances[1] / variances[0], "3e-4, with 7,000 features"),
        Row(f"cold: mean steps to a move under {_LOOSE:g}", _mean_steps(windows, cold, _LOOSE), "about 10"),
        Row(f"cold: mean steps to a move under {_TIGHT:g}", _mean_steps(windows, cold, _TIGHT), "about 10"),
        Row(f"warm: mean steps to a move under {_LOOSE:g}", _mean_steps(windows, warm, _LOOSE), "1"),
        Row(f"warm: mean steps to a move under {_TIGHT:g}", _mean_steps(windows, warm, _TIGHT), "1"),
        Row(
            f"warm, windows that share no slot: steps to a move under {_LOOSE:g}",
            _mean_steps([second_half], [_first_component(first_half)], _LOOSE),
        ),
        Row("cold: projection bias after 6 steps", curves[_COLD][sixth, 0]),
        Row("cold: MSE after 6 steps", curves[_COLD][sixth, 1], "under 0.01"),
        Row(f"{_INEXACT}: projection bias after {_STEPS} steps", curves[_INEXACT][-1, 0]),
        Row(f"{_INEXACT}: MSE after {_STEPS} steps", curves[_INEXACT][-1, 1], "under 0.01"),
        Row(
            f"distance from the central estimate after {_STEPS} steps",
            float(np.linalg.norm(_estimate(windows[0], cold[0], _STEPS, 0.0, random) - central)),
            "none",
        ),
    ]
    return Findings(rows, {"convergence": _plot(step_counts, curves)})


def _first_component(window: Array) -> Array:
    return reference.decompose(window)[1][:, 0]


def _on_graph(exchanges: list[Exchange[T]]) -> list[T]:
    graph = nx.barabasi_albert_graph(len(exchanges), m=2, seed=1)
    return list(run_together(dict(enumerate(exchanges)), graph).values())


def _exchanges(window: Array, start: Array, tolerance: float, steps: int) -> list[Exchange[tuple[float, Array]]]:
    return [
        distributed_power_iteration(window[:, [node]], start=start[[node]], tolerance=tolerance, max_steps=steps)
        for node in range(len(start))
    ]


def _mean_steps(windows: list[Array], starts: list[Array], tolerance: float) -> float:
    all_reduces = [
        _on_graph([counted(exchange) for exchange in _exchanges(window, start, tolerance, 1000)])[0][1]
        for window, start in zip(windows, starts, strict=True)
    ]
    return float(np.mean(all_reduces)) - 1  # the last one only measures the last move


def _estimate(window: Array, start: Array, steps: int, sum_error: float, random: np.random.Generator) -> Array:
    exchanges = _exchanges(window, start, 0.0, steps)
    if sum_error:
        exchanges = [_with_inexact_sums(exchange, sum_error, random) for exchange in exchanges]
    return np.concatenate([entries for _, entries in _on_graph(exchanges)])


def _with_inexact_sums(exchange: Exchange[T], error: float, random: np.random.Generator) -> Exchange[T]:
    """Each node hears each sum with an error of its own, so only a fixed number of steps keeps them together."""
    try:
        term = next(exchange)
        while True:
            total = yield term
            term = exchange.send(total * random.uniform(1 - error, 1 + error, total.shape))
    except StopIteration as stop:
        return stop.value


def _error_curve(
    window: Array, start: Array, step_counts: range, sum_error: float, random: np.random.Generator
) -> Array:
    """The projection bias and the MSE after each number of steps."""
    truth = _first_component(window)
    estimates = np.array([_estimate(window, start, steps, sum_error, random) for steps in step_counts])
    projections = estimates @ truth
    differences = estimates - np.outer(np.sign(projections), truth)
    return np.column_stack([np.abs(1 - np.abs(projections)), np.mean(differences**2, axis=1)])


def _plot(step_counts: range, curves: dict[str, Array]) -> Figure:
    figure, all_axes = panels()
    for column, (axes, title) in enumerate(zip(all_axes, ("Projection bias", "Mean squared error"), strict=True)):
        for (name, curve), colour in zip(curves.items(), (ESD_COLOUR, VARIANCE_COLOUR, THIRD_COLOUR), strict=True):
            axes.semilogy(step_counts, np.maximum(curve[:, column], 1e-16), ".-", color=colour, label=name)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        label(axes, title, "steps", "median over windows, cut off at 1e-16")
    return figure
