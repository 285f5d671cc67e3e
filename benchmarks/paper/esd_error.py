"""getESD's error in θmax, split into what power iteration costs and what stopping early costs."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper import reference
from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import MINUTE, Inputs
from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, THIRD_COLOUR, label, panels
from eigenwatch import get_esd
from eigenwatch._values.arrays import Array

_EPSILON, _MAX_DIMENSION = 1e-3, 16  # the product's defaults
_STRICT_EPSILON = 1e-9
_PAPER_ERROR = 0.051  # per cent
_CAPTURE_WINDOW = 400
_KYOTO_WINDOW = 96


@dataclass(frozen=True)
class _Errors:
    """Per cent of θmax."""

    solver: float  # against the same stop rule on a full decomposition
    overall: float  # against the largest θ at any k
    overall_if_strict: float
    same_esd: bool


def run(inputs: Inputs) -> Findings:
    count = 1 if inputs.quick else 30
    capture, day = inputs.capture(at_least=MINUTE + _CAPTURE_WINDOW), inputs.kyoto()
    cases = {
        "capture": (capture[:MINUTE], _windows(capture[MINUTE:], _CAPTURE_WINDOW, count)),
        "Kyoto": (day.normal_values, _windows(day.values, _KYOTO_WINDOW, count)),
    }
    errors = {name: [_errors(baseline, window) for window in windows] for name, (baseline, windows) in cases.items()}
    return Findings([row for name in errors for row in _rows(name, errors[name])], {"esd-error": _plot(errors)})


def _windows(slots: Array, length: int, count: int) -> list[Array]:
    return [slots[start : start + length] for start in np.linspace(0, max(len(slots) - length, 0), count, dtype=int)]


def _errors(baseline: Array, window: Array) -> _Errors:
    matrices = reference.covariance(baseline), reference.covariance(window)
    found, strict = (get_esd(*matrices, epsilon=e, max_dimension=_MAX_DIMENSION) for e in (_EPSILON, _STRICT_EPSILON))
    angles, closest_cosines = reference.angle_ranges(baseline, window)
    seen = reference.until_stop(angles, closest_cosines, _EPSILON)[:_MAX_DIMENSION]
    return _Errors(
        solver=100 * abs(found.theta_max / seen.max() - 1),
        overall=100 * abs(found.theta_max / angles.max() - 1),
        overall_if_strict=100 * abs(strict.theta_max / angles.max() - 1),
        same_esd=found.esd == int(seen.argmax()) + 1,
    )


def _rows(name: str, errors: list[_Errors]) -> list[Row]:
    overall, strict = [e.overall for e in errors], [e.overall_if_strict for e in errors]
    return [
        Row(
            f"{name}: same ESD as a full decomposition, % of windows",
            100 * np.mean([e.same_esd for e in errors]).item(),
        ),
        Row(f"{name}: worst error against the same stop rule, %", max(e.solver for e in errors)),
        Row(f"{name}: median error against the largest angle, %", float(np.median(overall))),
        Row(f"{name}: worst error against the largest angle, %", max(overall), f"{_PAPER_ERROR}"),
        Row(f"{name}: the median with epsilon {_STRICT_EPSILON:g}, %", float(np.median(strict))),
        Row(f"{name}: the worst with epsilon {_STRICT_EPSILON:g}, %", max(strict)),
    ]


def _plot(errors: dict[str, list[_Errors]]) -> Figure:
    figure, all_axes = panels(same_y=True)
    for axes, (name, found) in zip(all_axes, errors.items(), strict=True):
        for values, style, colour, text in (
            ([e.overall for e in found], "o", ESD_COLOUR, "against the largest angle"),
            ([e.overall_if_strict for e in found], "x", THIRD_COLOUR, f"the same, ε = {_STRICT_EPSILON:g}"),
            ([e.solver for e in found], ".", "black", "against the same stop rule"),
        ):
            axes.semilogy(np.maximum(values, 1e-14), style, color=colour, markersize=4, label=text)
        axes.axhline(_PAPER_ERROR, color=NEUTRAL_COLOUR, linestyle="--", label="the paper's worst")
        label(axes, name, "window", "error in θmax, %")
    return figure
