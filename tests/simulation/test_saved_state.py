import pytest

from eigenwatch._state import pieces as state
from simulation import checks, saved_state
from simulation.witness import is_withdrawn


@pytest.mark.parametrize("detector", saved_state.DETECTORS)
@pytest.mark.parametrize("version", range(1, state.VERSION + 1))
def test_state_of_every_format_opens_and_goes_on(version, detector):
    world = saved_state.load(saved_state.FOLDER / f"format-{version}-{detector}.json").run()
    judged = [slot for record in world.stored("sim.verdicts") for slot in record.get("slot", [])]
    assert judged == list(range(120, 240))
    for node in world.cluster.nodes:
        alerts = world.alerts(node)
        assert alerts[0]["id"] == f"residual-110/{node}/firing"
        assert not any(map(is_withdrawn, alerts)), "the open incident was forgotten"
    checks.require_caught(world, saved_state.FLOODS[-1])
    checks.require_alerts_closed(world)
