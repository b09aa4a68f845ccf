"""The signals of a block, by what its files and the recipe say of its sensors."""

from sondage.errors import InputError, assume, warn
from sondage.formats.magnetics.readings import Readings
from sondage.magnetics.sensors import combine_sensors, find_lower_sensor
from sondage.model import FloatArray
from sondage.survey.recipe.magnetics import MagneticFiles
from sondage.survey.results.products import Findings
from sondage.survey.results.reading_store import lines_of

ASSUMED_SEPARATION = 1.0  # m


def _lower_and_upper(
    key: str, readings: Readings, block: MagneticFiles, findings: Findings
) -> tuple[FloatArray, FloatArray]:
    first, second = (readings.columns[name] for name in readings.signals)
    order = find_lower_sensor(first, second, lines_of(readings))
    if "lower" in readings.columns:
        if order.swapped:
            warn(
                f"{readings.source}: the upper sensor shows stronger anomalies than the lower. If "
                "the two are swapped, so is the sign of the gradient.",
                subject=readings.source,
                remedy="Name them in `columns`.",
                key=f"{key}.columns",
            )
        return first, second
    lower = order.lower if block.lower_sensor == "auto" else block.lower_sensor
    if block.lower_sensor == "auto":
        why = "as its anomalies are stronger" if order.clear else "but that is a guess"
        assume(
            f"{key}.lower_sensor",
            lower,
            f"{readings.source} does not say which sensor was lower. Sensor {lower} was taken, "
            f"{why}.",
        )
    findings.recipe[f"{key}.lower_sensor"] = lower
    return (first, second) if lower == 1 else (second, first)


def form_signals(
    key: str, readings: Readings, block: MagneticFiles, shared: float | None, findings: Findings
) -> dict[str, FloatArray]:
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
        assume(
            f"{key}.sensor_separation",
            separation,
            f"{readings.source} does not give the metres between its sensors, which scale the "
            "gradient.",
        )
    elif readings.separation and abs(separation - readings.separation) > 0.02:
        warn(
            f"{readings.source} has its sensors {readings.separation:g} m apart, but the recipe's "
            f"{separation:g} m was used.",
            subject=readings.source,
            key=f"{key if block.sensor_separation else 'magnetics'}.sensor_separation",
        )
    if not given:  # a copy of the survey's in the block would outlast a change to that
        findings.recipe[f"{key}.sensor_separation"] = separation
    if "difference" in columns:
        return {"gradient": columns["difference"] / separation}
    return combine_sensors(*_lower_and_upper(key, readings, block, findings), separation)
