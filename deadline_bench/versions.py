"""The versions that a result or a run records."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata


@cache
def versions_of(packages: tuple[str, ...]) -> dict[str, str]:
    versions = {"python": platform.python_version()} | dict.fromkeys(packages, "unknown")
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
