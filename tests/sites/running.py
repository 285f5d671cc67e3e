"""Commands in this process, which saves an interpreter's start for each case."""

import importlib
from contextlib import ExitStack
from unittest.mock import patch

from click.testing import CliRunner

from support import read_results


def invoke(name, *arguments):
    """Bad input raises the InputError whose message the user would see."""
    module = importlib.import_module(f"eigenwatch_tools.commands.{name}")
    with ExitStack() as held:
        for lasting in {"start_logging", "tune_process"} & vars(module).keys():  # they would change other tests
            held.enter_context(patch.object(module, lasting))
        done = CliRunner().invoke(module.command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done


def run(out, *arguments):
    return invoke("run", "--out", out, *arguments), read_results(out)


def site_flags(paths):
    return [f"--site={name}={path}" for name, path in paths.items()]


def evidence_by_site(alerts, slots, state="firing"):
    """Of the one residual incident that starts in these slots."""
    chosen = [
        one for one in alerts if (one["kind"], one["state"]) == ("residual", state) and one["start_slot"] in slots
    ]
    assert len({alert["start_slot"] for alert in chosen}) == 1, [(one["kind"], one["start_slot"]) for one in alerts]
    return {alert["node"]: alert["evidence"] for alert in chosen}
