"""From the site's own grid to the map, by control points."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sondage.errors import InputError, warn
from sondage.frame import Frame, Pair
from sondage.model import ComplexArray, FloatArray


@dataclass(frozen=True)
class SiteGrid:
    """Where the site grid lies. `residuals` are those of the control points, in metres."""

    frame: Frame = field(default_factory=Frame)
    scale: float = 1.0
    residuals: tuple[float, ...] = ()

    def to_map(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """Easting and northing of site coordinates."""
        return self.frame.to_map(np.multiply(x, self.scale), np.multiply(y, self.scale))


def _as_complex(points: ArrayLike) -> ComplexArray:
    return np.asarray(np.asarray(points, np.float64).reshape(-1, 2) @ [1, 1j], np.complex128)


def _fit_helmert(
    site: ComplexArray, mapped: ComplexArray, scale: bool
) -> tuple[complex, complex, FloatArray]:
    """The fit of mapped = rotation × site + shift in complex numbers, and the residuals."""
    rotation = np.vdot(site - site.mean(), mapped - mapped.mean()) / (len(site) * site.var())
    if not scale:
        rotation = np.exp(1j * np.angle(rotation))
    shift = mapped.mean() - rotation * site.mean()
    return rotation, shift, np.abs(rotation * site + shift - mapped)


def fit_control_points(
    site: ArrayLike, mapped: ArrayLike, *, crs: str, scale: bool = False
) -> SiteGrid:
    """Fit a rotation and a shift, and if asked a scale, to pairs of (x, y) points."""
    here, there = _as_complex(site), _as_complex(mapped)
    if len(here) != len(there):
        raise InputError(f"There are {len(here)} site points but {len(there)} map points.")
    if not np.isfinite(here + there).all():
        raise InputError("A control point lacks a number. Each has a site and a map position.")
    if len(here) < 2 or (here == here[0]).all() or (there == there[0]).all():
        raise InputError("Two control points or more are needed, at different places.")
    rotation, shift, residuals = _fit_helmert(here, there, scale)
    mirrored = _fit_helmert(np.conj(here), there, True)[2].max()
    if _fit_helmert(here, there, True)[2].max() > max(5 * mirrored, 0.25):
        raise InputError(
            "The control points fit only as a mirror image. Easting and northing are probably "
            "swapped, or the site's x and y. Each point is [x, y] or [easting, northing], and site "
            "x lies to the right when you look along site y."
        )
    ratio = there.std() / here.std()
    if not 0.8 < ratio < 1.25 and not (scale and 0.2 < ratio < 5):
        raise InputError(
            f"The control points are {ratio:.3g} times as far apart on the map as on the site "
            "grid. Look for a mistyped number. If the map coordinates are degrees or feet, name "
            "their system with `crs` under [georeference]."
        )
    if scale and abs(ratio - 1) > 0.01:
        warn(
            f"To fit the control points, the site grid was scaled by {abs(rotation):.4f}.",
            key="georeference.scale",
        )
    if residuals.max() > 0.1:
        each = ", ".join(f"{value:.2f}" for value in residuals)
        warn(
            f"Control point residuals: {each} m. The map is no better than that.",
            remedy="Check the points.",
            key="georeference.points",
        )
    frame = Frame(shift.real, shift.imag, float(-np.degrees(np.angle(rotation))) + 0.0, crs)
    return SiteGrid(
        frame, float(abs(rotation)) if scale else 1.0, tuple(residuals.round(4).tolist())
    )
