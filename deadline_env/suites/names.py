"""Telling a task's name from a path, and what was probably meant by a wrong one."""

import os
from difflib import get_close_matches
from pathlib import Path

from deadline_env.registry import BUNDLED, FAMILIES
from deadline_env.suites.loading import BUNDLED_SUITES, bundled_members


def names_task(text: str) -> bool:
    """Whether it has the form SUITE/SCENARIO, if perhaps misspelt. A path in a folder that exists has not."""
    suite, _, member = text.rpartition("/")
    if not suite or Path(member).suffix.lower() in (".yaml", ".yml", ".json") or os.path.lexists(text):
        return False
    is_suite = suite in BUNDLED_SUITES or os.path.isfile(os.path.expanduser(suite))  # noqa: PTH111, PTH113 (never raise)
    return is_suite or (suite.replace("-", "").isalnum() and not Path(member).suffix and not os.path.lexists(suite))


def bundled_name(text: str) -> str | None:
    given = text.removeprefix("deadline_env:")
    return next((name for name, entry in (BUNDLED | FAMILIES).items() if given in (name, entry.env_id)), None)


def no_task(text: str) -> str:
    """The fault, with the tasks that were probably meant."""
    names = [f"{suite}/{member}" for suite in BUNDLED_SUITES for member in bundled_members(suite)]
    suite, _, member = text.rpartition("/")
    near = bundled_name(member) or "".join(get_close_matches(member[:200].lower(), [*BUNDLED, *FAMILIES], n=1))
    meant = [name for name in names if name.endswith(f"/{near}")]
    if f"{suite.lower()}/{near}" in meant:
        meant = [f"{suite.lower()}/{near}"]
    advice = f"Did you mean {' or '.join(meant)}?" if meant else "`deadline-bench list` shows the tasks."
    if not suite and bundled_name(text):
        holders = (
            f"These tasks hold it: {', '.join(meant)}"
            if meant
            else f"No suite holds it: use task(load_scenario({near!r}))"
        )
        return f"{text!r} is no task, since each suite scores it in its own way. {holders}"
    if suite and suite not in BUNDLED_SUITES:
        return (
            f"{text!r:.200} is no file, and there is no suite {suite!r:.60}, only {', '.join(BUNDLED_SUITES)}. {advice}"
        )
    return f"unknown task {text!r:.200}. {advice}"
