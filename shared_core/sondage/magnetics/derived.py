"""The maps that follow from a gridded field or gradient, and the range in which each is shown."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from sondage.gridding.resampling import gaussian_blur
from sondage.magnetics import transforms
from sondage.steps.styles import Look

_WIDEST_RANGE = 40.0  # nT/m on either side of zero; beyond it lies little but iron


def derive_maps(
    measured: Mapping[str, xr.DataArray],
    *,
    line_spacing: float,
    cell: float,
    inclination: float | None = None,
    declination: float = 0.0,
    upward: float | None = None,
) -> Iterator[tuple[str, xr.DataArray]]:
    """The measured `gradient` and `field`, and each map made from them, by name and one at a time.

    Reduction to the pole needs the `inclination`, and upward continuation its height in metres.
    """
    field = measured.get("field")
    if field is None:
        gradient = measured["gradient"]
        signal = transforms.analytic_signal_of_gradient(gradient)
    elif "gradient" in measured:
        gradient = measured["gradient"]
        signal = transforms.analytic_signal_of_pair(field, gradient)
    else:
        gradient, signal = transforms.vertical_gradient(field), transforms.analytic_signal(field)
    # The map has a kink on every line, which would draw the peaks to one side of their sources.
    signal = signal.copy(data=gaussian_blur(signal.values, line_spacing / 4 / cell))
    yield from {**measured, "gradient": gradient, "analytic_signal": signal}.items()
    yield "edges", transforms.horizontal_derivative(signal).assign_attrs(long_name="Edges")
    main = measured["gradient" if "gradient" in measured else "field"]
    if inclination is not None:
        reduced = transforms.reduce_to_pole(main, inclination=inclination, declination=declination)
        yield "reduced_to_pole", reduced
    if upward:
        yield "upward", transforms.upward_continuation(main, height=upward)


def display_limits(data: xr.DataArray) -> tuple[float, float] | None:
    """A range for the archaeology, which iron would outshine a hundredfold. None if it is blank."""
    look, known = Look.of(data), data.values[np.isfinite(data.values)]
    if known.size < 4:
        return None
    high = float(f"{np.percentile(np.abs(known), 96 if look.centred else 98):.2g}") or 1.0
    if look.centred and look.units == "nT/m":
        high = min(high, _WIDEST_RANGE)
    return -high if look.centred else 0.0, high
