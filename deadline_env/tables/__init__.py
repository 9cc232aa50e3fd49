"""A scenario as flat arrays: one table, several readers."""

from deadline_env.tables.arrays import DELIVERED, DROPPED, NO_CHANNEL, Tables
from deadline_env.tables.compiler import TablesLike, compile_tables
from deadline_env.tables.estimates import estimated_tables
from deadline_env.tables.features import BASE_FEATURES
from deadline_env.tables.observation import ObservationLayout
from deadline_env.tables.structure import Structure, structure_of

__all__ = [
    "BASE_FEATURES",
    "DELIVERED",
    "DROPPED",
    "NO_CHANNEL",
    "ObservationLayout",
    "Structure",
    "Tables",
    "TablesLike",
    "compile_tables",
    "estimated_tables",
    "structure_of",
]
