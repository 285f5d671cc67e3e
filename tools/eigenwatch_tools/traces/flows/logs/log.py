"""What is remembered while one log is read."""

from dataclasses import dataclass, field
from math import nan

from eigenwatch_tools.traces.flows.records import Skipped
from eigenwatch_tools.traces.model import Note, ReadOptions


@dataclass
class Log:
    name: str
    options: ReadOptions
    skipped: Skipped
    note: Note
    unit: str = "line"  # what the numbers in messages count
    healthy: int = 0  # records, whether flows or not
    first_damage: str = ""
    has_labels: bool = False
    latest_time: float = nan  # of the last flow read
    date_order: str | None = None
    _noted: set[str] = field(default_factory=set)

    def skip(self, number: int, cause: object) -> None:
        message = f"{self.name}, {self.unit} {number}: {cause}"
        self.first_damage = self.first_damage or message
        self.skipped.add(message)

    def note_once(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            self.note(f"{self.name}: {message}")
