"""What every measurement of velocity gives."""

from dataclasses import dataclass

from sondage.model import LIGHT_SPEED

MIN_VELOCITY, MAX_VELOCITY = 0.03, 0.2  # m/ns: a little beyond water and ice
TYPICAL_VELOCITY = 0.1  # m/ns: a moist soil, for scales that are needed before any is measured
GUESSED_ERROR = 0.25  # of that, as a share: soils run from about 0.06 to 0.15 m/ns


@dataclass(frozen=True, eq=False)
class VelocityEstimate:
    """A velocity and its standard uncertainty, in m/ns, and the method that gave them."""

    velocity: float
    uncertainty: float
    method: str

    @property
    def permittivity(self) -> float:
        """The relative permittivity of ground with this velocity."""
        return (LIGHT_SPEED / self.velocity) ** 2
