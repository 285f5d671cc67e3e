"""`collect` with no more than the ACLs that `acls` prints for it."""

from collect.helpers import capture, expected, sent
from support import eigenwatch


def test_a_collector_that_may_only_write_resumes_from_its_state(secured, tmp_path):
    config, trace = tmp_path / "cluster.toml", tmp_path / "east.pcap"
    eigenwatch("init", "--sites", "east,west", "--cluster", "sites", "--broker", secured["CLIENT"], "--out", config)
    role = ["--role", "collector", "--node", "east", "--principal", "c-replay"]
    secured.allow(eigenwatch("acls", "--config", config, *role).stdout)

    def collect(node, status):
        place = ["--config", config, "--broker", secured["LOGIN"], "--state", tmp_path, "--http", "0"]
        return eigenwatch("collect", trace, "--node", node, *place, env=secured.login("c-replay"), status=status)

    for stop in 10, 20:
        trace.write_bytes(capture(0, stop))
        collect("east", 0)
    assert sent(secured["CLIENT"], "sites", "east") == list(expected(range(1, 19)).items())
    assert "'c-replay' is not authorized" in collect("west", 2).stderr.splitlines()[-1]
