"""Lengths of edges: as a file states them, or from where their ends stand."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from deadline_env.scenario.faults import Fault
from deadline_env.scenario.fields import to_number

Position = tuple[float, float]  # longitude and latitude, in degrees

_EARTH_RADIUS_KM = 6371.0
_LENGTH_NAME = re.compile(
    r"(?:link|edge|fib(?:er|re)|span|geo)?(?:dist(?:ance)?|len(?:gth)?|(?=km$))(?:in)?"
    r"(?:kms?|kilomet(?:er|re)s|(?P<metres>m|met(?:er|re)s)|(?P<miles>mi|miles))?"
)


@lru_cache(1024)
def km_per_unit(name: Any) -> float | None:
    """For a usual name of a length, such as `distance` or `Length (m)`. With no unit it is km. Else None."""
    match = _LENGTH_NAME.fullmatch(re.sub(r"[\W_]", "", str(name).casefold()))
    return match and {"metres": 0.001, "miles": 1.609344}.get(match.lastgroup or "", 1.0)


def is_on_earth(position: Position) -> bool:
    return abs(position[0]) <= 360 and abs(position[1]) <= 90  # some count longitude from 0 to 360


def position_of(attributes: Mapping[Any, Any]) -> Position:
    """A node's position, under any usual spelling of its two attributes."""
    given = {str(key).casefold(): value for key, value in attributes.items()}
    longitude = next((given[key] for key in ("longitude", "lon", "long", "lng") if key in given), None)
    latitude = given.get("latitude", given.get("lat"))
    if longitude is None or latitude is None:
        raise Fault("it has no latitude and longitude")
    position = to_number(longitude), to_number(latitude)
    if not is_on_earth(position):
        raise Fault(f"latitude {position[1]:g} and longitude {position[0]:g} are no place on Earth")
    return position


def great_circle_km(start: Position, end: Position) -> float:
    """By the haversine formula."""
    east, north, end_east, end_north = map(math.radians, (*start, *end))
    along = math.sin((end_north - north) / 2) ** 2
    across = math.cos(north) * math.cos(end_north) * math.sin((end_east - east) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(along + across, 1)))
