"""What a node saves comes back whole, and what binds saved state stays as the first release had it."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import DETECTORS
from eigenwatch._detect.detectors import make_detector
from eigenwatch._detect.structure import StructureTest
from eigenwatch._monitor.anomaly import Anomaly
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.learning import learn
from eigenwatch._monitor.reporter import Incident
from eigenwatch._monitor.rhythm import Episode, Expectation
from eigenwatch._state import schema
from eigenwatch._state.checkpoints import Checkpoints, choose
from eigenwatch._state.documents import pack, unpack
from eigenwatch._state.pieces import Pieces
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import run_alone
from eigenwatch._values.events import Alert, FeatureShare, MovedComponent
from eigenwatch._values.orders import Standing
from eigenwatch._values.slots import Batch
from eigenwatch._wire.members import CheckpointId, Present
from eigenwatch._wire.records import Record
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.planning import plan
from support import traffic

ALERT = Alert(
    incident="residual-7",
    node="n0",
    kind="residual",
    start_slot=7,
    time=1.5,
    features=(FeatureShare("a", 0.5, 3.0, None, 2.0),),
    components=(MovedComponent(3, 4),),
    missing_nodes=("n1",),
    evidence={"vector": "ARP", "sources": [{"address": "192.0.2.1", "share": 1.0}]},
)


def one_node(**settings):
    return plan("test", list("abcdef"), {"nodes": 1, "train": 200, **settings}, None)


def full_state(cluster):
    """Every optional part is there, so that every codec is used."""
    slots = Batch(np.arange(200), np.full(200, np.nan), traffic(slots=200))
    state = run_alone(learn(make_detector(cluster.settings, 6), slots, slots[-50:], 200))
    state.windows.successor, state.separation = state.model, Separation(2, 40.0, (10.0, 40.0, 5.0))
    state.windows.open = state.missing.open = incident = Incident(7, 9, [replace(ALERT)])
    episode = Episode.of(slots[7:10], state.model.scaler)
    state.incidents.open = Anomaly(incident, episode, 2.5, 1.5, Expectation(np.ones((2, 6)), 40))
    state.incidents.episodes, state.baseline.former = [episode], [slots[:20]]
    return state


def saved_fields(value):
    """`Baseline.newer` is joined to the baseline's slots before a save."""
    return [one.name for one in fields(value) if one.init and (type(value), one.name) != (Baseline, "newer")]


def parts(value, path="state"):
    """The value and all that it holds, each with its path."""
    yield path, value
    if is_dataclass(value):
        value = {name: getattr(value, name) for name in saved_fields(value)}
    if isinstance(value, dict | list | tuple):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from parts(part, f"{path}.{key}")


def move_off_defaults(state):
    """Otherwise a field that the schema forgot would come back equal, as its default."""
    owners = {id(part): part for _, part in parts(state) if is_dataclass(part)}
    for owner in owners.values():
        for one in fields(owner):
            value = getattr(owner, one.name)
            if one.name in saved_fields(owner) and isinstance(value, int | float | str | None) and value == one.default:
                other = not value if isinstance(value, bool) else "other" if isinstance(value, str) else 17
                object.__setattr__(owner, one.name, other)


@pytest.mark.parametrize("detector", DETECTORS)
def test_every_field_survives_a_round_trip(detector):
    state = full_state(one_node(detector=detector))
    move_off_defaults(state)
    before, after = dict(parts(state)), dict(parts(schema.MONITOR.load(unpack(pack(schema.MONITOR.dump(state))))))
    assert list(after) == list(before)
    for path, value in before.items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(after[path], value, err_msg=path, strict=True)
        elif is_dataclass(value) or isinstance(value, dict | list | tuple):
            assert type(after[path]) is type(value), path
        else:
            assert after[path] == value, path


def test_the_schema_has_a_key_for_every_field():
    state = full_state(one_node())
    values, dumped = dict(parts(state)), dict(parts(schema.MONITOR.dump(state)))
    assert StructureTest in map(type, values.values())

    def sizes(found):
        """Counts, since a key keeps its name when its attribute is renamed."""
        structs = [saved_fields(part) if is_dataclass(part) else part for part in found.values()]
        keyed = [is_dataclass(part) or isinstance(part, dict) for part in found.values()]
        return sorted(len(struct) for struct, has_keys in zip(structs, keyed, strict=True) if has_keys)

    assert sizes(dumped) == sizes(values), f"not saved: {sorted(values.keys() - dumped.keys())}"


def save(cluster, state):
    pieces = Pieces()
    for record in Checkpoints(cluster, "n0", Pieces()).save(CheckpointId(200, 1, 1), 0, state, Standing()):
        pieces.add(Record(record.topic, 0, record.value, record.key))
    return pieces


def test_the_latest_slots_of_a_rolling_baseline_are_saved():
    cluster = one_node()
    state = full_state(cluster)
    state.baseline.newer.append(Batch(np.arange(200, 210), np.zeros(10), np.ones((10, 6))))
    restored = Checkpoints(cluster, "n0", save(cluster, state)).go_on_from(CheckpointId(200, 1, 1)).state()
    assert restored.baseline.whole().slots.tolist() == list(range(210))


def test_a_setting_that_saved_state_lacks_takes_its_default(monkeypatch):
    cluster, shape = one_node(), Cluster.shape
    with monkeypatch.context() as patch:  # as a release from before `epsilon` would have saved it
        patch.setattr(Cluster, "shape", lambda *given: {k: v for k, v in shape(*given).items() if k != "epsilon"})
        pieces = save(cluster, full_state(cluster))
    assert CheckpointId(200, 1, 1) in Checkpoints(cluster, "n0", pieces).ids
    with pytest.raises(InputError, match=r"saved with epsilon 0\.001, and the configuration has 0\.5"):
        Checkpoints(one_node(epsilon=0.5), "n0", pieces)


def test_nodes_go_back_to_the_latest_checkpoint_that_all_its_savers_hold():
    cluster = plan("test", list("ab"), {"nodes": 2, "train": 10}, None)
    oldest, shared, newest = (CheckpointId(cursor, 1, 0b11) for cursor in (10, 20, 30))
    held = {"n0": (shared, newest), "n1": (oldest, shared)}
    assert choose(cluster, {node: Present(2, node, "", 0, ids) for node, ids in held.items()}) == (shared, ["n0", "n1"])


@pytest.mark.parametrize(
    ("settings", "fingerprint"),
    [
        ({"nodes": 3, "slot": 0.025}, "8971e85e0b32f9ee"),
        (
            {"nodes": 4, "topology": "ring", "detector": "esd", "consensus": "gossip"}
            | {"train": 100, "baseline_from": "good.csv"},
            "88d7cfc351ca88c2",
        ),
    ],
)
def test_the_fingerprint_is_that_of_the_first_release(settings, fingerprint):
    """Never update these values: releases whose fingerprints differ ignore each other, and split the cluster."""
    assert plan("fixed", list("abcde"), settings, 900).fingerprint == fingerprint
