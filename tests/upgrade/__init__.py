"""Upgrades from released versions: from what they left on Kafka, and from their running workers."""

import pytest

pytest.register_assert_rewrite("upgrade.checks", "upgrade.scenarios")
