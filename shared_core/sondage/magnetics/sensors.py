"""Two total-field sensors, one above the other: which is the lower, and their gradient."""

from dataclasses import dataclass

import numpy as np

from sondage.model import FloatArray
from sondage.positioning.walked_lines import Lines

_CLEAR_LOG_RATIO = 0.1  # amplitudes closer than about 10% do not tell the sensors apart
_SWAPPED_RATIO = 0.7  # a lower sensor this much weaker than the upper is probably misnamed


@dataclass(frozen=True)
class SensorOrder:
    """`ratio` is the first sensor's short-wavelength amplitude over the second's."""

    ratio: float

    @property
    def lower(self) -> int:
        """1 or 2: the sensor with the stronger anomalies."""
        return 1 if self.ratio >= 1 else 2

    @property
    def clear(self) -> bool:
        """Whether the amplitudes differ enough to tell."""
        return bool(abs(np.log(self.ratio)) > _CLEAR_LOG_RATIO)

    @property
    def swapped(self) -> bool:
        """Whether the evidence is strong enough to doubt a file that calls the first the lower."""
        return self.ratio < _SWAPPED_RATIO


def _short_wavelength_amplitude(values: FloatArray, lines: Lines) -> float:
    """The size of anomalies about a metre or two long, which fall off fast with height."""
    detail = lines.running_mean(values, 0.5) - lines.running_mean(values, max(4.0, 8 * lines.step))
    return float(np.percentile(np.abs(detail[:: len(detail) // 999_999 + 1]), 95)) + 1e-9


def find_lower_sensor(first: FloatArray, second: FloatArray, lines: Lines) -> SensorOrder:
    """Which of two sensors was nearer the ground, from the amplitudes of their anomalies."""
    return SensorOrder(
        _short_wavelength_amplitude(first, lines) / _short_wavelength_amplitude(second, lines)
    )


def combine_sensors(
    lower: FloatArray, upper: FloatArray, separation: float
) -> dict[str, FloatArray]:
    """The `gradient` in nT/m, positive where the field grows downward, and the mean `field`."""
    return {"gradient": (lower - upper) / separation, "field": (lower + upper) / 2}
