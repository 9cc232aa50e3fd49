"""Upper bounds on what any policy can earn, tighter than the LP's where it is not attainable."""

from deadline_env.optimum.bounds.methods import bound, repeatable_bound
from deadline_env.optimum.bounds.result import Bound

__all__ = ["Bound", "bound", "repeatable_bound"]
