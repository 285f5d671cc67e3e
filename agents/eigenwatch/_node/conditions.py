"""The `degraded` incidents that no slot can show: missing nodes, no data at all, a wrong clock, expired records."""

from collections.abc import Sequence
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._intake.feed import Feed
from eigenwatch._node.sent_alerts import SentAlerts, listed
from eigenwatch._values.events import Alert


class Conditions:
    def __init__(self, cluster: Cluster, node: str, feed: Feed, sent_alerts: SentAlerts) -> None:
        self._cluster, self._node, self._feed, self._sent_alerts = cluster, node, feed, sent_alerts
        self._part: Sequence[str] = cluster.nodes
        self._missing: tuple[str, ...] = ()
        self._absence = ("", "")  # the incident's name and detail

    @property
    def blind(self) -> bool:
        return self._sent_alerts.held("blind") is not None

    @property
    def slot_by_now(self) -> int:
        """The cursor, or in a blind spell where it would be by now. Silences end by this."""
        blind_days = self._feed.stalled_seconds / 86400 if self._feed.blind else 0
        return self._feed.cursor + int(blind_days * self._cluster.settings.slots_per_day)

    def note_members(self, part: Sequence[str], parts: int, epoch: int) -> None:
        """One incident lasts while the same nodes are missing from this node's part of the graph."""
        self._part, self._missing = part, tuple(sorted(set(self._cluster.nodes) - set(part)))
        split = f"; the graph is split into {parts} parts, and this one has {len(part)} of its nodes" * (parts > 1)
        self._absence = (
            f"epoch-{epoch}" + f"-{part[0]}" * (parts > 1),
            f"going on without {listed(self._missing)}{split}",
        )
        if not self._missing:
            self._release("epoch")
        self._check_members()

    def note_expired(self, cursor: int) -> None:
        detail = f"the feature records of {self._node} from slot {cursor} on expired before it could judge them"
        self._hold(f"expired-{cursor}-{self._node}", detail, [self._node], start_slot=max(cursor, 0), share=1.0)

    def note_first_slot(self, slot: int) -> None:
        """The oldest that the feature topic still had."""
        self._sent_alerts.release("expired", slot, self._feed.last_time)

    def check(self) -> None:
        """Call it after each round."""
        self._check_members()
        self._check_blindness()
        self._check_clock()

    def _check_members(self) -> None:
        if self._missing:
            self._hold(*self._absence, self._missing, missing_nodes=self._missing)

    def _check_blindness(self) -> None:
        feed = self._feed
        if feed.blind:
            detail = "no collector sends new slots, so nothing is being judged"
            self._hold(f"blind-{feed.cursor}", detail, self._part, severity="critical")
        # After a restart nobody has been silent for long yet, so only a new slot shows that it is over.
        elif (alert := self._sent_alerts.held("blind")) and (feed.cursor > alert.start_slot or feed.finished):
            self._release("blind")

    def _check_clock(self) -> None:
        reports = self._feed.reports
        if reports.in_step or self._feed.finished:
            self._release("clock")
        elif (offset := reports.offset_seconds) is not None:
            cause = "ahead of the others: its clock is fast" if offset > 0 else "behind the others: its clock is slow"
            doubt = ", or its records are delayed" if offset < 0 else ", or the other is late" * (len(self._part) == 2)
            detail = f"the collector of {self._node} is {abs(offset):,.0f} s {cause}{doubt}"
            self._hold(f"clock-{self._feed.cursor}-{self._node}", detail, [self._node], share=1.0)

    def _hold(self, name: str, detail: str, concerned: Sequence[str], **fields: Any) -> None:
        feed, silences = self._feed, self._sent_alerts.silences
        silenced = all(silences.includes(node, self.slot_by_now) for node in concerned)
        fields = {"start_slot": max(feed.cursor, 0), "time": feed.last_time, "silenced": silenced} | fields
        self._sent_alerts.hold(
            Alert(incident=f"degraded-{name}", node=self._node, kind="degraded", detail=detail, **fields)
        )

    def _release(self, condition: str) -> None:
        self._sent_alerts.release(condition, self._feed.cursor, self._feed.last_time)
