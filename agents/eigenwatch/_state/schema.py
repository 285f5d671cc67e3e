"""What a node saves, key by key. No name of a class is stored, and no key is derived from the code.

A key holds the attribute of the same name, unless `_struct` is told another. So after renaming an attribute, give its
new name here and leave the key. To add, drop or redefine a key, write a migration.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eigenwatch._detect.detector import Model
from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.structure import StructureTest
from eigenwatch._monitor.anomaly import Anomaly
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.incidents import SlotIncidents
from eigenwatch._monitor.joining import Joining
from eigenwatch._monitor.missing import MissingData
from eigenwatch._monitor.reporter import Incident
from eigenwatch._monitor.rhythm import Episode, Expectation
from eigenwatch._monitor.state import MonitorState
from eigenwatch._monitor.triggers import Allowance, Triggers
from eigenwatch._monitor.windows import Windows
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.events import Alert, FeatureShare, MovedComponent
from eigenwatch._values.orders import Silence, Standing
from eigenwatch._values.slots import Batch


@dataclass(frozen=True)
class Codec:
    """Turns a value into plain data, and back."""

    dump: Callable[[Any], Any]
    load: Callable[[Any], Any]


_PLAIN = Codec(lambda value: value, lambda value: value)


def _struct(build: type, plain: str = "", /, **others: Codec | tuple[str, Codec]) -> Codec:
    """A dictionary, or null for None. `plain` lists the keys that need no codec. A pair names the attribute too."""
    keys = {key: (key, _PLAIN) for key in plain.split()}
    keys |= {key: entry if isinstance(entry, tuple) else (key, entry) for key, entry in others.items()}
    return Codec(
        lambda one: None if one is None else {key: codec.dump(getattr(one, n)) for key, (n, codec) in keys.items()},
        lambda one: None if one is None else build(**{n: codec.load(one[key]) for key, (n, codec) in keys.items()}),
    )


def _many(codec: Codec, collection: type = tuple) -> Codec:
    return Codec(lambda items: list(map(codec.dump, items)), lambda items: collection(map(codec.load, items)))


ALERT = _struct(
    Alert,
    "incident node kind state start_slot end_slot time score residual threshold esd theta_max share detail",
    severity=_PLAIN,
    outcome=_PLAIN,
    evidence=_PLAIN,
    silenced=_PLAIN,
    features=_many(_struct(FeatureShare, "name share observed expected average")),
    components=_many(_struct(MovedComponent, "component now")),
    missing_nodes=_many(_PLAIN),
)
STANDING = _struct(Standing, "done changed_at", silences=_many(_struct(Silence, "node start stop until")))
_INCIDENT = _struct(Incident, "start last severity detail silenced", worst=_many(ALERT, list))
_BATCH = _struct(Batch, "slots times values")
_MODEL = _struct(
    Model,
    "rows deviations parameters",
    scaler=_struct(Scaler, "centre spread weight mean"),
    structure=_struct(StructureTest, "variances slots limits dimensions"),
)
_ALLOWANCE = _struct(Allowance, "incidents")
_EPISODE = _struct(Episode, "start last slots total lowest highest accepted")
INCIDENTS = _struct(
    SlotIncidents,
    "latest",
    triggers=_struct(Triggers, "recent peaks peak_slots exposure", allowance=_ALLOWANCE),
    episodes=_many(_EPISODE, list),
    open=_struct(
        Anomaly,
        "size level excess_levels",
        incident=_INCIDENT,
        episode=_EPISODE,
        expected=_struct(Expectation, "bounds until"),
    ),
)
MISSING = _struct(MissingData, "next_slot level trend", open=_INCIDENT)
MONITOR = _struct(
    MonitorState,
    "averages quiet unanalysed outdated",
    baseline=_struct(Baseline, "capacity unfitted", slots=_BATCH, held=_BATCH, former=_many(_BATCH, list)),
    model=_MODEL,
    distances=_BATCH,
    incidents=INCIDENTS,
    windows=_struct(
        Windows,
        "basis successor_age accepted outside",
        reference=_MODEL,
        successor=_MODEL,
        open=_INCIDENT,
        allowance=_ALLOWANCE,
    ),
    history=_BATCH,
    missing=MISSING,
    joining=_struct(Joining, "features", slots=_BATCH),
    separation=_struct(Separation, "esd theta_max", angles=_many(_PLAIN)),
)
