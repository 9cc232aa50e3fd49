"""The environment as pure JAX functions, for training inside `jit`.

slot.py has the rules; start there.
"""

try:
    import jax  # noqa: F401
except ModuleNotFoundError as error:
    message = "deadline_env.jax needs JAX: run pip install '.[jax]' in the clone of deadline-env"
    raise ModuleNotFoundError(message, name=error.name) from error

from deadline_env.jax.adapters import to_gymnax, to_jaxmarl
from deadline_env.jax.arrays import Params, State
from deadline_env.jax.env import Env, make

__all__ = ["Env", "Params", "State", "make", "to_gymnax", "to_jaxmarl"]
