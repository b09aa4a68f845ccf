"""How likely each candidate is to be a real diffraction, judged against the inverted hyperbolas."""

from dataclasses import dataclass

import numpy as np

from sondage.model import FloatArray

_MIN_LEVEL = 2.0  # the least score that chance is taken to reach
_TAIL = 8  # the power of the score by which chance candidates grow rarer
_ALIKE = 0.1, 0.7  # logarithms of the velocity and of the time, within which candidates are alike


@dataclass(frozen=True, eq=False)
class Sightings:
    """Columns for candidates from all sections: where each lies on the map, and what it is like."""

    x: FloatArray
    y: FloatArray
    time: FloatArray
    velocity: FloatArray
    score: FloatArray

    def shares(self, period: float) -> FloatArray:
        """Each one's share of its object, by score: lines close together show it again."""
        apart = np.hypot(self.x[:, None] - self.x, self.y[:, None] - self.y)
        reach = self.velocity * np.sqrt(period * (self.time + period)) / 2
        same = (apart <= reach) & (np.abs(self.time[:, None] - self.time) < period)
        return np.asarray(self.score**4 / (same @ self.score**4))


def chance_level(scores: FloatArray) -> float:
    """The score that about one in two hundred of the inverted hyperbolas reaches."""
    highest = np.sort(scores)[-max(len(scores) // 100, 5) :]
    return max(float(highest.mean()) if len(highest) else 0.0, _MIN_LEVEL)


def _count_alike(of: Sightings, among: Sightings, period: float) -> FloatArray:
    """For each candidate, how many others are like it and score about as high or higher."""
    faster = np.log(of.velocity[:, None] / among.velocity) / _ALIKE[0]
    later = np.log((of.time[:, None] + period) / (among.time + period)) / _ALIKE[1]
    as_high = np.minimum(among.score / of.score[:, None], 1) ** _TAIL
    return np.asarray(np.exp(-(faster**2 + later**2) / 2) * as_high @ among.shares(period))


def against_chance(
    found: Sightings, inverted: Sightings, level: float, period: float
) -> tuple[FloatArray, FloatArray]:
    """The chance that each is real, and by how many standard errors its kind outnumbers chance.

    One hyperbola can stand out by its score, and many faint ones by their number.
    """
    seen = _count_alike(found, found, period)
    expected = _count_alike(found, inverted, period) + np.minimum(level / found.score, 1.1) ** _TAIL
    return np.maximum(1 - expected / seen, 0), (seen - expected) / np.sqrt(2 * expected)
