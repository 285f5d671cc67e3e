"""Controls that the paper's Kyoto protocol lacks: slots with no attack in them that the baseline does not hold."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.detection import NormalSubspace, percent_over_threshold
from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import KYOTO_SLOT, Inputs
from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, THIRD_COLOUR, label, panels
from eigenwatch_tools.traces import KyotoSlots


def run(inputs: Inputs) -> Findings:
    day = inputs.kyoto()
    subspace = NormalSubspace(day.normal_values)
    esd = subspace.esd(day.values)
    size, normal_size = float(np.median(day.connections)), float(np.median(day.normal_connections))
    # Longer slots hold as many normal connections as the observed slots hold of all kinds.
    stretch = round(size / max(normal_size, 1))
    stretched = inputs.kyoto(slot=stretch * KYOTO_SLOT)
    noon = len(day) // 2
    morning = NormalSubspace(day.normal_values[:noon])
    rows = [
        Row("attacks, % of connections", 100 * (1 - day.normal_connections.sum() / day.connections.sum())),
        Row("slots", len(day)),
        Row("slots with no attack", int(np.sum(day.connections == day.normal_connections))),
        Row("baseline slots that are all zeros", int(np.sum(~day.normal_values.any(axis=1)))),
        Row("connections in an observed slot, median", size),
        Row("connections in a baseline slot, median", normal_size),
        Row(
            "hit rate of the connection count alone, %",
            percent_over_threshold(day.normal_connections.astype(float), day.connections.astype(float)),
        ),
        Row("long normal slots: minutes", stretch * KYOTO_SLOT / 60),
        Row("long normal slots: connections, median", float(np.median(stretched.normal_connections))),
    ]
    for name, k, morning_k in (
        ("ESD", esd, morning.esd(day.values[noon:])),
        ("variance rule", subspace.variance_dimension, morning.variance_dimension),
    ):
        held_out = morning.alarm_percent(day.normal_values[noon:], morning_k)
        rows += [
            Row(f"{name}: false alarms on long normal slots, %", subspace.alarm_percent(stretched.normal_values, k)),
            Row(f"{name}: false alarms after noon, fitted before noon, %", held_out),
        ]
    return Findings(rows, {"kyoto-flaws": _plot(subspace, esd, day, stretched)})


def _plot(subspace: NormalSubspace, esd: int, day: KyotoSlots, stretched: KyotoSlots) -> Figure:
    figure, (axes,) = panels(columns=1)
    for connections, slots, colour, marker, name in (
        (day.connections, day.values, ESD_COLOUR, ".", "observed: all connections"),
        (day.normal_connections, day.normal_values, NEUTRAL_COLOUR, ".", "baseline: normal connections"),
        (stretched.normal_connections, stretched.normal_values, THIRD_COLOUR, "x", "normal connections, long slots"),
    ):
        axes.plot(connections, subspace.residuals(slots, esd), marker, color=colour, label=name)
    axes.axhline(subspace.threshold(esd), color="black", linestyle="--", linewidth=1, label="threshold")
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xlim(left=-0.2)
    label(axes, f"Residual against slot size, k = {esd}", "connections in the slot", "residual, bits")
    return figure
