"""Alarmed slots that lie close together are one incident: it fires at the first, and resolves after a quiet spell."""

from dataclasses import replace

import numpy as np

from eigenwatch._cluster import Owners
from eigenwatch._node.detectors import Verdicts
from eigenwatch._node.events import Alert, Culprit, Emit
from eigenwatch._subspace.angles import Separation

_QUIET_SLOTS = 20
_MOST_FEATURES = 100


class Incidents:
    def __init__(self, owners: Owners, emit: Emit) -> None:
        self._owners = owners
        self._emit = emit
        self._worst: list[Alert] = []  # each hosted node's view of the open incident's worst slot
        self._last_alarm = 0

    def update(self, verdicts: Verdicts, window: Separation) -> None:
        for row, slot in enumerate(verdicts.batch.slots.tolist()):
            if verdicts.score[row] > 1:
                self._last_alarm = slot
                if not self._worst:
                    self._worst = self._describe(verdicts, row, slot, window)
                    for alert in self._worst:
                        self._emit(alert)
                elif verdicts.score[row] > self._worst[0].score:
                    self._worst = self._describe(verdicts, row, self._worst[0].start_slot, window)
            elif self._worst and slot - self._last_alarm >= _QUIET_SLOTS:
                time = _known(verdicts.batch.times[row])
                for alert in self._worst:
                    self._emit(replace(alert, state="resolved", end_slot=self._last_alarm + 1, time=time))
                self._worst = []

    def _describe(self, verdicts: Verdicts, row: int, start: int, window: Separation) -> list[Alert]:
        shares, expected = verdicts.explain(row)
        parts = zip(shares.tolist(), verdicts.batch.values[row], expected.tolist(), strict=True)
        alerts = []
        for node, names in self._owners.items():
            culprits = [Culprit(name, min(s, 1.0), _known(o), e) for name, (s, o, e) in zip(names, parts, strict=False)]
            alerts.append(
                Alert(
                    node=node,
                    kind="residual",
                    state="firing",
                    start_slot=start,
                    end_slot=None,
                    time=_known(verdicts.batch.times[row]),
                    score=float(verdicts.score[row]),
                    residual=float(verdicts.residual[row]),
                    threshold=verdicts.threshold,
                    esd=window.esd,
                    theta_max=window.theta_max,
                    share=min(sum(culprit.share for culprit in culprits), 1.0),
                    features=tuple(sorted(culprits, key=lambda c: -round(c.share, 9))[:_MOST_FEATURES]),
                )
            )
        return alerts


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
