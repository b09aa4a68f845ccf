"""Velocities are in m/ns. One in another unit is refused, with what it probably stands for."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import ValidationError, WrapValidator
from pydantic_core import PydanticCustomError

from sondage.model import LIGHT_SPEED

SLOWEST, FASTEST = 0.01, 0.3  # m/ns that are accepted
LARGEST_ERROR = 0.1  # m/ns

_UNITS = {  # what one of each is in m/ns
    "m/µs or mm/ns": 1e-3,
    "cm/ns": 1e-2,
    "m/s": 1e-9,
    "km/s": 1e-6,
    "ft/ns": 0.3048,
}
# The least, the usual and the greatest that someone may have meant.
_LIKELY_VELOCITY = 0.03, 0.1, FASTEST
_LIKELY_ERROR = 0.0005, 0.005, 0.03


def velocity_rule(value: object, *, uncertainty: bool = False) -> str:
    """What a refused velocity, or its uncertainty, should be. It has no full stop.

    >>> velocity_rule(100)
    'it should be from 0.01 to 0.3 m/ns. If it is in m/µs or mm/ns, give 0.1'
    """
    least, usual, most = _LIKELY_ERROR if uncertainty else _LIKELY_VELOCITY
    try:
        number = float(str(value))
    except ValueError:
        return f"it should be a number, such as {usual:g}, in m/ns"
    readings = {f"in {unit}": number * size for unit, size in _UNITS.items()}
    if uncertainty:
        limits = f"above 0 and at most {LARGEST_ERROR:g}"
        if number >= 1:
            readings["a percentage of 0.1 m/ns"] = number / 1000
    else:
        limits = f"from {SLOWEST:g} to {FASTEST:g}"
        if number >= 1:
            readings["a relative permittivity"] = LIGHT_SPEED / math.sqrt(number)
    likely = [(name, meant) for name, meant in readings.items() if least <= meant <= most]
    likely.sort(key=lambda reading: abs(math.log(reading[1] / usual)))
    guesses = "; if ".join(f"it is {name}, give {meant:.3g}" for name, meant in likely[:2])
    advice = f"If {guesses}" if likely else f"A usual value is {usual:g}"
    return f"it should be {limits} m/ns. {advice}"


def _explained(value: Any, check: Callable[[Any], float], *, uncertainty: bool) -> float:
    try:
        return check(value)
    except ValidationError:
        rule = velocity_rule(value, uncertainty=uncertainty)
        raise PydanticCustomError("velocity", "{rule}", {"rule": rule}) from None


# Last in an annotation, these word whatever its limits refuse.
IN_METRES_PER_NS = WrapValidator(partial(_explained, uncertainty=False))
ERROR_IN_METRES_PER_NS = WrapValidator(partial(_explained, uncertainty=True))
