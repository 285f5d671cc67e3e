"""How long an alert must fire in Alertmanager for its receivers to be told that it did.

A group of alerts is looked at `group_wait` after its first one came, and then every `group_interval`. An alert
that ends between two looks is never notified as firing.
"""

import re

from eigenwatch_tools.alerts.sinks._base import log

_LEAST_SECONDS = 60.0
_MARGIN_SECONDS = 30.0  # a slow receiver delays its group's next look
_DEFAULTS = {"group_wait": 30.0, "group_interval": 300.0}  # Alertmanager's own
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_536_000}
_PART = r"([0-9]{1,9})(ms|[smhdwy])"
_TIMER = re.compile(rf"^([ -]+)(group_wait|group_interval): ((?:{_PART})+)$", re.MULTILINE)
_LONGEST_SECONDS = 86_400.0


class Hold:
    """`seconds` is what the user chose, or else what the routes need."""

    def __init__(self, server: str, chosen: float | None) -> None:
        self._server, self._chosen = server, chosen
        self._wait: float | None = None

    @property
    def seconds(self) -> float:
        if self._chosen is not None:
            return self._chosen
        return min(max(_LEAST_SECONDS, (self._wait or 0) + _MARGIN_SECONDS), _LONGEST_SECONDS)

    def follow(self, config: str | None) -> None:
        """`config` is None if the server did not show it. The last one seen then holds, or the defaults."""
        if config is None and self._wait is not None:
            return
        earlier, self._wait = self._wait, _longest_wait(config or "")
        if self._wait == earlier:
            return
        cause = f"{self._server} may wait {self._wait:g} s before it notifies"
        cause += " (a guess: its status page cannot be read)" * (config is None)
        if self._chosen is None and self.seconds > _LEAST_SECONDS:
            log.warning("%s, so alerts fire there for at least %g s; see --alertmanager-hold", cause, self.seconds)
        elif self._chosen and self._chosen <= self._wait:
            log.warning("%s, so with --alertmanager-hold %g a short incident may go untold", cause, self._chosen)


def _longest_wait(config: str) -> float:
    """Of any route. The status page has the configuration written anew, so its layout is always the same."""
    of_root, of_others = dict(_DEFAULTS), []
    for indent, name, duration, *_ in _TIMER.findall(config):
        seconds = sum(int(count) * _UNITS[unit] for count, unit in re.findall(_PART, duration))
        if indent == "  ":
            of_root[name] = seconds
        else:
            of_others.append(seconds)
    return max(*of_root.values(), *of_others)
