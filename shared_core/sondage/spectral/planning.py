"""What an antenna can see in a ground, and how closely to survey."""

import cmath
import math
from dataclasses import dataclass

from sondage.errors import InputError, suggest
from sondage.model import LIGHT_SPEED
from sondage.steps.velocity_units import FASTEST, SLOWEST, velocity_rule

_VACUUM_PERMITTIVITY = 8.8541878e-12  # F/m
_DB_PER_NEPER = 20 / math.log(10)
_BAND_TOP = 1.5  # times the centre frequency: the top of an antenna's band
_WINDOW_MARGIN = 1.3  # times the deepest echo's time, for a velocity that was guessed too high
_MAX_LOSS = 60.0  # dB of two-way attenuation, beyond which an echo is seldom seen


@dataclass(frozen=True)
class Material:
    """A usual velocity (m/ns), and the ranges of permittivity and of conductivity (mS/m)."""

    velocity: float
    permittivity: tuple[float, float]
    conductivity: tuple[float, float]


# After Davis and Annan (1989), for about 100 MHz. Sea water has the conductivity of the oceans.
MATERIALS = {
    "air": Material(LIGHT_SPEED, (1, 1), (0, 0)),
    "distilled water": Material(0.033, (80, 80), (0.01, 0.01)),
    "fresh water": Material(0.033, (80, 80), (0.5, 0.5)),
    "sea water": Material(0.01, (80, 80), (3000, 5000)),
    "dry sand": Material(0.15, (3, 5), (0.01, 0.01)),
    "saturated sand": Material(0.06, (20, 30), (0.1, 1)),
    "limestone": Material(0.12, (4, 8), (0.5, 2)),
    "shale": Material(0.09, (5, 15), (1, 100)),
    "silt": Material(0.07, (5, 30), (1, 100)),
    "clay": Material(0.06, (5, 40), (2, 1000)),
    "granite": Material(0.13, (4, 6), (0.01, 1)),
    "dry salt": Material(0.13, (5, 6), (0.01, 1)),
    "ice": Material(0.16, (3, 4), (0.01, 0.01)),
}


@dataclass(frozen=True)
class Plan:
    """A survey's limits and settings, in metres, ns, MHz, m/ns, degrees, mS/m and dB.

    `resolution` is λ/4 and `thinnest_bed` λ/8. `footprint` is the length and the width of the
    illuminated ellipse. `trace_spacing` avoids aliasing at 1.5 times the frequency, and
    `line_spacing` at the frequency itself. Lines `widest_line_spacing` apart still have Fresnel
    zones that touch.

    `attenuation` is for each metre of path, and `loss` down to the target and back; an echo is
    seldom seen from below `deepest`. What needs a conductivity or a target is None without one.
    """

    frequency: float
    depth: float
    velocity: float
    permittivity: float
    wavelength: float
    resolution: float
    thinnest_bed: float
    fresnel_radius: float
    footprint: tuple[float, float]
    trace_spacing: float
    line_spacing: float
    widest_line_spacing: float
    two_way_time: float
    time_window: float
    sample_interval: float
    critical_angle: float
    conductivity: float | None
    attenuation: float | None
    loss: float | None
    deepest: float | None
    reflection_coefficient: float | None


def _find_material(name: str, *others: str) -> Material:
    key = name.strip().lower().replace("_", " ").replace("-", " ")
    for known in (key, key.removesuffix("s")):
        if known in MATERIALS:
            return MATERIALS[known]
    raise InputError(f"There is no material '{name}'. {suggest(key, [*MATERIALS, *others])}")


def _check_range(name: str, value: float, low: float, high: float, unit: str) -> float:
    if not low <= value <= high:
        rule = f"give {low:g} to {high:g} {unit}".strip()
        raise InputError(f"The {name} cannot be {value:g}: {rule}.")
    return float(value)


def _reflection_coefficient(above: float, target: str | float) -> float:
    """At normal incidence, from ground with this refractive index."""
    if not isinstance(target, str):
        below = math.sqrt(_check_range("target's permittivity", target, 1, 1000, ""))
    elif target.strip().lower() == "metal":
        return -1.0
    else:
        below = LIGHT_SPEED / _find_material(target, "metal").velocity
    return (above - below) / (above + below)


def plan(
    *,
    frequency: float,
    depth: float,
    velocity: float | None = None,
    permittivity: float | None = None,
    material: str | None = None,
    conductivity: float | None = None,
    target: str | float | None = None,
    separation: float = 0.0,
) -> Plan:
    """Resolution, footprint, spacings and time window for an antenna, a ground and a depth.

    Parameters
    ----------
    frequency, depth
        The antenna's centre frequency in MHz, and the deepest target's depth in metres.
    velocity, permittivity, material
        The ground: in m/ns, as a relative permittivity, or by a name such as "dry sand". A number
        beside a name overrides its velocity.
    conductivity
        In mS/m. By default the geometric middle of the material's range.
    target
        A material, "metal" or a relative permittivity, for the reflection coefficient.
    separation
        Metres between the antennas.

    Returns
    -------
    A `Plan`, with lengths in metres, times in ns, angles in degrees and losses in dB.

    Examples
    --------
    >>> plan = sondage.spectral.plan(frequency=200, velocity=0.14, depth=2)
    >>> round(plan.wavelength, 3), round(plan.resolution, 3)
    (0.7, 0.175)

    References
    ----------
    Francese (2012), chapter 2, with the materials of Davis and Annan (1989).

    The spacings and the time window are rules of thumb: see docs/spectral.md.
    """
    frequency = _check_range("frequency", frequency, 1, 10_000, "MHz")
    depth = _check_range("depth", depth, 0.001, 5000, "m")
    separation = _check_range("separation", separation, 0, 100, "m")
    ground = None if material is None else _find_material(material)
    if permittivity is not None:
        if velocity is not None:
            raise InputError("Give the ground's velocity or its permittivity, but not both.")
        velocity = LIGHT_SPEED / math.sqrt(_check_range("permittivity", permittivity, 1, 100, ""))
    if ground is not None:
        velocity = ground.velocity if velocity is None else velocity
        if conductivity is None:
            conductivity = math.sqrt(math.prod(ground.conductivity))
    if velocity is None:
        raise InputError("Describe the ground: give its velocity, permittivity or material.")
    if not SLOWEST <= velocity <= FASTEST:
        raise InputError(f"The velocity cannot be {velocity:g}: {velocity_rule(velocity)}.")
    velocity = float(velocity)
    index, wavelength = max(LIGHT_SPEED / velocity, 1), 1000 * velocity / frequency
    attenuation = None
    if conductivity is not None:
        conductivity = _check_range("conductivity", conductivity, 0, 1e5, "mS/m")
        # Nothing has a permittivity far above water's: what is slower is so by its conductivity.
        lossy = min(index**2, 83) + 1j * conductivity / (
            2e9 * math.pi * frequency * _VACUUM_PERMITTIVITY
        )
        attenuation = (
            _DB_PER_NEPER * 2e-3 * math.pi * frequency / LIGHT_SPEED * cmath.sqrt(lossy).imag
        )
    fresnel, path = math.sqrt(depth * wavelength / 2), math.hypot(2 * depth, separation)
    # Annan's ellipse. In ground as fast as air it has no edge, so it is cut at 45°.
    length = 2 * (wavelength / 4 + depth / math.sqrt(max(index**2 - 1, 1)))
    return Plan(
        frequency=frequency,
        depth=depth,
        velocity=velocity,
        permittivity=index**2,
        wavelength=wavelength,
        resolution=wavelength / 4,
        thinnest_bed=wavelength / 8,
        fresnel_radius=fresnel,
        footprint=(length, length / 2),
        trace_spacing=wavelength / 4 / _BAND_TOP,
        line_spacing=wavelength / 4,
        widest_line_spacing=max(2 * fresnel, wavelength / 4),
        two_way_time=path / velocity,
        time_window=_WINDOW_MARGIN * path / velocity + 2000 / frequency,
        sample_interval=1000 / (4 * _BAND_TOP * frequency),
        critical_angle=math.degrees(math.asin(1 / index)),
        conductivity=conductivity,
        attenuation=attenuation,
        loss=None if attenuation is None else attenuation * path,
        deepest=_MAX_LOSS / 2 / attenuation if attenuation else None,
        reflection_coefficient=None if target is None else _reflection_coefficient(index, target),
    )
