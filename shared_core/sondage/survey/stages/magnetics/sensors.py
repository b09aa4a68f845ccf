"""From what the sensors read to a vertical gradient and a total field."""

import numpy as np

from sondage.errors import InputError, warn
from sondage.formats.magnetics.readings import Readings
from sondage.model import Floats
from sondage.positioning.walked_lines import Lines
from sondage.survey.recipe.magnetics import MagneticFiles
from sondage.survey.results.cache import Findings
from sondage.survey.results.reading_store import lines_of

ASSUMED_SEPARATION = 1.0  # m


def _liveliness(values: Floats, lines: Lines) -> float:
    """The size of anomalies about a metre or two long, which fall off fast with height."""
    detail = lines.smoothed(values, 0.5) - lines.smoothed(values, max(4.0, 8 * lines.step))
    return float(np.percentile(np.abs(detail[:: len(detail) // 999_999 + 1]), 95)) + 1e-9


def _lower_and_upper(
    key: str, readings: Readings, block: MagneticFiles, findings: Findings
) -> tuple[Floats, Floats]:
    first, second = (readings.columns[name] for name in readings.signals)
    lines = lines_of(readings)
    ratio = _liveliness(first, lines) / _liveliness(second, lines)
    lower = block.lower_sensor
    if "lower" in readings.columns:
        if ratio < 0.7:
            warn(
                f"{readings.source}: the upper sensor shows stronger anomalies than the lower. If "
                "the two are swapped, so is the sign of the gradient: name them in `columns`."
            )
        return first, second
    if lower == "auto":
        lower = 1 if ratio >= 1 else 2
        why = "as its anomalies are stronger" if abs(np.log(ratio)) > 0.1 else "but that is a guess"
        warn(
            f"{readings.source} does not say which sensor was lower. Sensor {lower} was taken, "
            f"{why}. To be sure, set lower_sensor."
        )
    findings.recipe[f"{key}.lower_sensor"] = lower
    return (first, second) if lower == 1 else (second, first)


def signals_of(
    key: str, readings: Readings, block: MagneticFiles, shared: float | None, findings: Findings
) -> dict[str, Floats]:
    """The `gradient` in nT/m, the `field` in nT, or both. `shared` is the survey's separation."""
    columns, given = readings.columns, block.sensor_separation or shared
    if "field" in columns and given:
        raise InputError(
            f"{readings.source} has one sensor where two are expected, since the recipe gives a "
            "sensor_separation. Name both in `columns`, or take that key out to map one sensor."
        )
    if readings.signals in (["field"], ["gradient"]):
        return {readings.signals[0]: columns[readings.signals[0]]}
    separation = given or readings.separation or ASSUMED_SEPARATION
    if not (given or readings.separation):
        warn(
            f"{readings.source} does not give the distance between its sensors. {separation:g} m "
            "was assumed, which scales the gradient. Set sensor_separation."
        )
    elif readings.separation and abs(separation - readings.separation) > 0.02:
        warn(
            f"{readings.source} has its sensors {readings.separation:g} m apart, but the recipe's "
            f"{separation:g} m was used."
        )
    findings.recipe[f"{key}.sensor_separation"] = separation
    if "difference" in columns:
        return {"gradient": columns["difference"] / separation}
    lower, upper = _lower_and_upper(key, readings, block, findings)
    return {"gradient": (lower - upper) / separation, "field": (lower + upper) / 2}
