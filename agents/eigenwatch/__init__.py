"""Distance-based subspace anomaly detection, central and distributed.

The names in `__all__`, and the errors in `eigenwatch.errors`, are the whole public library.
"""

from eigenwatch._consensus.in_memory import average_consensus, run_together
from eigenwatch._subspace.angles import Separation, subspace_distance
from eigenwatch._subspace.esd import get_esd, get_esd_d
from eigenwatch._subspace.exchange import Exchange, run_alone
from eigenwatch._subspace.power import distributed_power_iteration, power_iteration
from eigenwatch._subspace.residual import distributed_residual, projection_residual, variance_dimension

__all__ = [
    "Exchange",
    "Separation",
    "average_consensus",
    "distributed_power_iteration",
    "distributed_residual",
    "get_esd",
    "get_esd_d",
    "power_iteration",
    "projection_residual",
    "run_alone",
    "run_together",
    "subspace_distance",
    "variance_dimension",
]
