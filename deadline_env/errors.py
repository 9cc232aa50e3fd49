"""The errors and warnings that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class DeadlineError(Exception):
    """A fault in what the user gave. The command line prints it as one line."""


class ScenarioError(DeadlineError, ValueError):
    """A faulty scenario or data file. The message names the place and the cause."""


class TooLargeError(ScenarioError):
    """The input passes a stated limit."""


class AgentError(DeadlineError, ValueError):
    """An agent cannot be found, loaded or used."""


class UnsupportedScenarioError(AgentError):
    """The agent cannot serve this scenario."""


class ActionError(DeadlineError, ValueError):
    """An action has the wrong shape or is not finite. The environment is left as it was."""


class OptionError(DeadlineError, ValueError):
    """An argument has a value that cannot be used."""


class ScenarioWarning(UserWarning):
    """The scenario is valid, but probably not what was meant."""


class AgentWarning(UserWarning):
    """The agent can be played, but perhaps not as was meant."""


def did_you_mean(given: object, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, to follow another. Empty if none is near."""
    return "".join(f" Did you mean {near!r}?" for near in get_close_matches(str(given).lower(), list(known), n=1))


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, or an `OptionError` that names it. True may stand for a seed or an index, but is no count."""
    if not isinstance(value, Integral) or int(value) < least or (value is True and least > 0):
        raise OptionError(f"{name} must be a whole number, {least} or more, not {value!r:.60}")
    return int(value)
