"""Networks whose packets have hard deadlines, as Gymnasium environments scored against the provable optimum.

Importing the package registers its ids. The names in `__init__.pyi` load on first use, so that a process which only
steps an environment never pays for the solver, and nobody pays for torch or matplotlib.
"""

import lazy_loader

from deadline_env.registry import register_envs

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# `import *` should neither load torch nor need an extra.
__all__ = [name for name in __all__ if name not in ("jax", "make_sb3_env", "parallel_env")]

register_envs()
