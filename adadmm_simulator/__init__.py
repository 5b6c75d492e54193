"""A seeded cluster in virtual time. It drives the same job and shard objects as the services do."""

from adadmm_simulator.cluster import Cluster, Machine
from adadmm_simulator.scripted import Scripted
from adadmm_simulator.sources import arrays, files

__all__ = ["Cluster", "Machine", "Scripted", "arrays", "files"]
