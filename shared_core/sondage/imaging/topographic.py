"""Migration from each trace's true height (after Lehmann and Green 2000).

A trace recorded a time δ below the datum adds to the image's spectrum as in Stolt's method, but
delayed by δ in vertical wavenumber kz. Shifting it down by δ, the static correction, delays it in
frequency f instead. That leaves a factor exp(2πi(f − kz)δ), which ties each trace to each plane
wave. It varies slowly, so a short sum of products of a function of δ and a function of f − kz
matches it (a low-rank split, as in Fomel, Ying and Song 2013). Each product is a Stolt migration.
"""

import math

import numpy as np
import xarray as xr

from sondage import progress
from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.imaging.layers import layers_in
from sondage.imaging.migration import aperture, as_cube
from sondage.imaging.overburden import replace_overburden
from sondage.imaging.wavenumber import LowRankTerm, migrate_fk
from sondage.model import BoolArray, FloatArray, spacing, times, with_axis
from sondage.steps import step
from sondage.steps.parameters import (
    Level,
    Megahertz,
    Traces,
    VelocityOrLayers,
    measured,
    times_dominant_frequency,
)
from sondage.velocity_model import VelocityModel, with_velocity
from sondage.waveforms import sampled_at

_MAX_FREQUENCY = 2.8  # × the dominant one; a Ricker wavelet has under 1% of its height left there
_RANK_TOLERANCE = 0.01  # the weakest term kept, against the strongest
_TERMS_PER_BAND = 16
_MAX_SAMPLES = 100_000


def _trace_heights(data: xr.DataArray) -> FloatArray:
    """The height of each trace, and NaN where it is unknown."""
    if "z" not in data.coords or data.dims[-1] in data["z"].dims:
        raise InputError(
            "Topographic migration needs the height of each trace, as the coordinate `z`. "
            "Give heights, or use `stolt` for flat ground."
        )
    sides = dict(zip(data.dims[:-1], data.shape[:-1], strict=True))
    heights = np.asarray(data["z"].variable.set_dims(sides).values, np.float64)
    return np.where(np.isfinite(heights), heights, np.nan)


def _height_range(data: xr.DataArray) -> tuple[float, float]:
    heights = _trace_heights(data)
    if np.isnan(heights).all():
        raise InputError("No trace has a height. Give heights, or use `stolt` for flat ground.")
    return float(np.nanmin(heights)), float(np.nanmax(heights))


def _highest_ground(data: xr.DataArray) -> float:
    return _height_range(data)[1]


def _deepest_echo(data: xr.DataArray, velocity: VelocityOrLayers) -> float:
    return _height_range(data)[0] - float(VelocityModel.of(velocity).depth_at(times(data)[-1]))


@step(reach=aperture, split=False)
def topographic_migration(
    data: Traces,
    *,
    velocity: VelocityOrLayers,
    top: Level = measured(_highest_ground, "the highest ground"),
    bottom: Level = measured(_deepest_echo, "the end of the lowest record"),
    frequency: Megahertz = times_dominant_frequency(1),
) -> Traces:
    """Migrate from the true height of each trace, so that targets under slopes lie where they are.

    The data are in time from time zero, corrected for moveout, with the ground's height as the
    coordinate `z`. The result is in elevation, and blank above the ground, below the end of each
    record and where the height is unknown.

    Parameters
    ----------
    velocity
        Speed of the waves in the ground. From Python it may also be layers, which follow the
        surface.
    top
        Elevation of the image's first sample.
    bottom
        Elevation down to which the image goes.
    frequency
        Dominant frequency. Up to 2.8 times this is migrated.

    Returns
    -------
    The migrated signal against `elevation`, in metres from `top` downward, with the coordinate
    `velocity`.

    Examples
    --------
    >>> line = examples.diffraction(depth=1.0).assign_coords(z=("trace", np.full(81, 50.0)))
    >>> image = abs(sondage.imaging.topographic_migration(line, velocity=0.1))
    >>> peak = image[image.argmax(...)]
    >>> round(float(peak.distance), 1), round(float(peak.elevation), 1)
    (2.0, 49.0)

    References
    ----------
    Lehmann and Green (2000), on topographic migration.
    Stolt (1978), Migration by Fourier transform.
    """
    model = VelocityModel.of(velocity)
    values, cell, reach = as_cube(data, model.velocities[0])
    time, interval = times(data), spacing(data, "time")
    depth_step = model.depth_step(interval)
    count = math.floor((top - bottom) / depth_step + 1e-6) + 1
    if not 2 <= count <= _MAX_SAMPLES:
        raise InputError(
            f"An image from {top:g} m down to {bottom:g} m would have {max(count, 0)} samples a "
            "trace. Check `top` and `bottom`, and look for wrong heights, such as a no-data value."
        )
    # Where the ground and each record's first sample lie on the image's axis.
    ground = (top - _trace_heights(data).reshape(values.shape[:2])) / depth_step
    ground[np.isnan(values).all(axis=-1)] = np.nan
    start, dominant = time[0] / interval, frequency / 1000 * interval
    if model.is_layered:
        image = _migrate_layers(data, values, model, ground, count, dominant)
        depth = model.depth_axis(time)
        nearest = np.rint(model.time_at(depth) / interval - start).astype(int)
        gaps, start = np.isnan(values).take(nearest, -1, mode="clip"), depth[0] / depth_step
    else:
        image = _migrate_bands(values, cell, reach, ground, start, count, dominant)
        gaps = np.isnan(values)
    _blank_outside_record(image, gaps, ground, start)
    elevation = top - depth_step * np.arange(count)
    result = with_axis(data, image.reshape(*data.shape[:-1], count), "elevation", elevation)
    return with_velocity(result, model, time[-1])


def _migrate_layers(
    data: xr.DataArray,
    values: FloatArray,
    model: VelocityModel,
    ground: FloatArray,
    count: int,
    dominant: float,
) -> FloatArray:
    """Each layer is imaged on levels of its own, and then takes its place under the ground."""
    time, interval = times(data), spacing(data, "time")
    start, depth_step = time[0] / interval, model.depth_step(interval)
    image, levels = np.zeros((*ground.shape, count), np.float32), np.arange(count)
    for layer in progress.track(layers_in(model, interval, time[0], time[-1]), "Layers"):
        record, later = layer.record(values, start), layer.replaced - layer.top
        scale, kept = min(model.velocities) / layer.velocity, slice(record.shape[-1])
        shifted = data[..., kept].assign_coords(time=time[kept] + later * interval)
        _, cell, reach = as_cube(shifted, layer.velocity)
        if layer.above:
            highest = min(_MAX_FREQUENCY * dominant, 0.5)
            record = replace_overburden(record, layer, ground * scale, cell, highest)
        own_count = math.ceil(count * scale) + 4  # with room for the interpolation
        part = _migrate_bands(
            record, cell, reach, ground * scale, start + later, own_count, dominant
        )
        for row, below in enumerate(ground + layer.depth / depth_step):
            inside = (levels >= below[:, None]) | (not layer.above)
            np.copyto(image[row], sampled_at(part[row], levels * scale), where=inside)
    return image


def _migrate_bands(
    values: FloatArray,
    cell: list[float],
    reach: list[int],
    ground: FloatArray,
    start: float,
    count: int,
    dominant: float,
) -> FloatArray:
    """`count` levels of the image at one velocity, with all lengths and times in samples."""
    # f − kz is at most the horizontal wavenumber. It nears the dominant frequency only for waves
    # that are both short and nearly horizontal, of which an antenna sends little.
    nyquist = [0.5 / side for side, cells in zip(cell, reach, strict=True) if cells]
    max_lag = min(0.9 * dominant, math.hypot(*nyquist))
    image = np.zeros((*values.shape[:2], count), np.float32)
    for band in progress.track(
        _elevation_bands(ground, values.shape[-1], max_lag), "Bands of elevation"
    ):
        window, padded = _aperture_window(band, reach)
        heights = np.where(band, ground, np.nan)[window]
        first = math.floor(np.nanmin(heights))
        delays = heights - first
        part = migrate_fk(
            _apply_statics(values[window], delays, start),
            cell,
            padded,
            highest=min(_MAX_FREQUENCY * dominant, 0.5),
            terms=_low_rank_terms(delays, max_lag),
        )
        low, high = np.clip([first, first + part.shape[-1]], 0, count)
        image[window][..., low:high] += part[..., low - first : high - first]
    return image


def _elevation_bands(ground: FloatArray, samples: int, max_lag: float) -> list[BoolArray]:
    """Masks of the traces between contours. Whole, the cost would grow as the relief squared."""
    if np.isnan(ground).all():
        return []
    below = ground - np.nanmin(ground)
    relief = np.nanmax(below) + 1
    count = math.ceil(relief / max(samples, _TERMS_PER_BAND / max_lag))
    number = np.floor(below / relief * count)
    return [number == band for band in np.unique(number[~np.isnan(number)])]


def _aperture_window(band: BoolArray, reach: list[int]) -> tuple[tuple[slice, ...], list[int]]:
    """The cells that a band's echoes can reach, and the padded size at which none wraps round."""
    window, padded = [], []
    for used, size, extra in zip(np.nonzero(band), band.shape, reach, strict=True):
        low, high = int(used.min()) - extra, int(used.max()) + 1 + extra
        window.append(slice(max(low, 0), min(high, size)))
        padded.append(max(high - window[-1].start, window[-1].stop - low))
    return tuple(window), padded


def _apply_statics(values: FloatArray, delays: FloatArray, start: float) -> FloatArray:
    """The static correction. What came before time zero, or has no delay, is left out."""
    axis = np.arange(max(math.ceil(np.nanmax(delays) + start + values.shape[-1]), 2))
    result = np.zeros((*delays.shape, len(axis)), np.float32)
    early = max(math.ceil(-start - 1e-6), 0)

    def work(row: int) -> None:
        used = ~np.isnan(delays[row])
        shifts = -(delays[row, used] + start + early)
        result[row, used] = sampled_at(values[row, used, early:], axis, shifts)

    if early < values.shape[-1]:
        map_in_threads(work, range(len(values)), "Static correction")
    return result


def _low_rank_terms(delays: FloatArray, max_lag: float) -> list[LowRankTerm]:
    """exp(2πi · lag · delay) as a sum of products, true for lags up to `max_lag`."""
    low, high = np.nanmin(delays), np.nanmax(delays)
    nodes = np.linspace(low, high, int(8 * max_lag * (high - low)) + 16)
    lags = np.linspace(0, max_lag, len(nodes))
    mix, singular_values, basis = np.linalg.svd(np.exp(2j * np.pi * np.outer(lags, nodes)))
    rank = int(np.sum(singular_values > _RANK_TOLERANCE * singular_values[0]))
    # Both factors are smooth, so fine tables stand for them. Lags too large for the basis are
    # projected onto it, and fade.
    fine = np.linspace(low, high, int(512 * max_lag * (high - low)) + 2)
    of_delay = (mix[:, :rank] / singular_values[:rank]).conj().T @ np.exp(
        2j * np.pi * np.outer(lags, fine)
    )
    every_lag = np.linspace(0, 0.5, int(128 * high) + 2)
    of_lag = np.zeros((rank, len(every_lag)), np.complex64)
    # Past twice `max_lag` the projection is next to nothing, unless the ground is nearly flat.
    near = every_lag <= 2 * max_lag + 1 / (high - low + 1e-9)
    of_lag[:, near] = basis[:rank].conj() @ np.exp(2j * np.pi * np.outer(nodes, every_lag[near]))
    known = np.nan_to_num(delays, nan=float(low))
    return [
        LowRankTerm(np.interp(known, fine, of_traces).astype(np.complex64), of_waves)
        for of_traces, of_waves in zip(of_delay, of_lag, strict=True)
    ]


def _blank_outside_record(
    image: FloatArray, missing: BoolArray, ground: FloatArray, start: float
) -> None:
    """Put NaN in the air, and wherever the trace straight above has no sample."""
    axis = np.arange(image.shape[-1], dtype=np.float32)
    for row in range(len(image)):
        depth = axis - ground[row, :, None].astype(np.float32)
        inside = (depth >= max(start, 0) - 1e-2) & (depth <= start + missing.shape[-1] - 1 + 1e-2)
        gaps = missing[row]
        has_gaps = gaps.any(axis=-1) & ~np.isnan(ground[row])
        nearest = np.clip(np.rint(depth[has_gaps] - start), 0, gaps.shape[-1] - 1).astype(np.intp)
        inside[has_gaps] &= ~np.take_along_axis(gaps[has_gaps], nearest, axis=-1)
        image[row][~inside] = np.nan
