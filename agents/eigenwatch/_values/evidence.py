"""What a site saw beyond its usual traffic. It goes from a collector to its node's alerts, never over a link."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_LISTED = 10
ADDRESS_LISTS = ("destinations", "sources")
PORT_LISTS = ("destination_ports", "source_ports")
RATES = ("packets_per_second", "bits_per_second", "usual_packets_per_second")

Evidence = dict[str, Any]  # as the alert record has it


@dataclass(frozen=True, slots=True)
class Finding:
    evidence: Evidence
    strength: float  # its excess, over the largest that the site has lately seen in normal traffic


Findings = NDArray[np.object_]  # slots × nodes: a Finding, or None


def no_findings(slots: int, nodes: int = 1) -> Findings:
    return np.full((slots, nodes), None)
