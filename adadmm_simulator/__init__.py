"""A seeded cluster in virtual time. It drives the same job and shard objects as the services do.

`simulate` and `delays` are public, and docs/simulating.md describes them. The other names are for our own tests.
"""

from adadmm_simulator import delays
from adadmm_simulator.cluster import Cluster, Machine
from adadmm_simulator.laboratory import simulate
from adadmm_simulator.scripted import Scripted
from adadmm_simulator.sources import arrays, files

__all__ = ["Cluster", "Machine", "Scripted", "arrays", "delays", "files", "simulate"]
