"""Echoes through layers by plain ray tracing, and a slow Kirchhoff sum along the same rays.

Nothing here comes from Sondage. Layers are as a recipe has them, and follow the ground.
"""

import numpy as np
import scipy
import xarray as xr


def _thicknesses(layers, depth):
    """How much of each layer lies above these depths, along a new last axis."""
    edges = np.array([0, *(layer["to"] for layer in layers[:-1]), np.inf])
    return np.diff(np.minimum(edges, np.asarray(depth, float)[..., None]), axis=-1)


def snell_time(layers, offset, depth):
    """One way, from flat ground to a point so deep and so far aside."""
    offset, depth = np.broadcast_arrays(np.abs(offset), depth)
    thickness = _thicknesses(layers, depth)
    velocity = np.array([layer["velocity"] for layer in layers])
    crossed = np.where(thickness > 0, velocity, 0)
    ratio = crossed / crossed.max(axis=-1, keepdims=True)
    low, high = np.zeros(offset.shape), np.full(offset.shape, np.pi / 2)
    for _ in range(30):  # on the angle in the fastest layer
        middle = (low + high) / 2
        angles = np.arcsin(np.sin(middle)[..., None] * ratio)
        short = np.sum(thickness * np.tan(angles), axis=-1) < offset
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.sum(thickness / np.cos(angles) / velocity, axis=-1)


def fermat_time(layers, ground, places, target):
    """One way, from rows of (x, y) on uneven ground to (x, y, depth): the quickest bent path."""
    depths = np.array([0, *(layer["to"] for layer in layers[:-1] if layer["to"] < target[2])])
    slowness = 1 / np.array([layer["velocity"] for layer in layers[: len(depths)]])
    depths, end = np.r_[depths, target[2]], np.broadcast_to(target[:2], places.shape)

    def times_and_slopes(crossings):
        plan = np.concatenate([[places], crossings.reshape(-1, *places.shape), [end]])
        height = ground(plan[..., 0], plan[..., 1])
        legs = np.diff(np.dstack([plan, height - depths[:, None]]), axis=0)
        lengths = np.linalg.norm(legs, axis=-1)
        pull = -np.diff(legs / lengths[..., None] * slowness[:, None, None], axis=0)
        aside = [ground(*np.moveaxis(plan + step, -1, 0)) for step in 1e-6 * np.eye(2)]
        tilt = (np.dstack(aside) - height[..., None])[1:-1] / 1e-6
        return slowness @ lengths, (pull[..., :2] + pull[..., 2:] * tilt).ravel()

    def total(crossings):
        times, slopes = times_and_slopes(crossings)
        return times.sum(), slopes

    best = (places + (end - places) * (depths[1:-1] / depths[-1])[:, None, None]).ravel()
    if best.size:
        best = scipy.optimize.minimize(total, best, jac=True, method="L-BFGS-B", tol=1e-9).x
    return times_and_slopes(best)[0]


def one_way(layers, places, target, ground=None):
    if ground is not None:
        return fermat_time(layers, ground, places, np.asarray(target))
    return snell_time(layers, np.hypot(*(places - target[:2]).T), target[2])


def ricker(time, frequency):
    squared = (np.pi * frequency / 1000 * time) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def traces_at(places, time, layers, targets, frequency=400, ground=None, separation=0.0):
    """Echoes of points (x, y, depth), which fade to the sides. The antennas lie apart along y."""
    traces, half = np.zeros((len(places), len(time))), np.array([0, separation / 2])
    for target in targets:
        arrival = one_way(layers, places + half, target, ground)
        arrival += one_way(layers, places - half, target, ground) if separation else arrival
        fading = (arrival.min() / arrival[:, None]) ** 3
        traces += fading * ricker(time - arrival[:, None], frequency)
    return traces.astype(np.float32)


def recording(x, y, time, layers, targets, ground=None, **how):
    """A cube, or for one `y` a line along x."""
    east, north = np.meshgrid(x, y)
    places = np.column_stack([east.ravel(), north.ravel()])
    values = traces_at(places, time, layers, targets, ground=ground, **how)
    if np.ndim(y):
        values = values.reshape(*east.shape, -1)
        data = xr.DataArray(values, {"y": y, "x": x, "time": time}, ("y", "x", "time"))
    else:
        data = xr.DataArray(values, {"distance": ("trace", x), "time": time}, ("trace", "time"))
    heights = {"z": (data.dims[:-1], ground(east, north).squeeze())} if ground else {}
    return data.assign_coords(heights)


def kirchhoff(data, layers, points, ground=None):
    """The envelope of the image at points (x, y, depth): the traces summed at the rays' times."""
    if data.ndim == 3:
        places = np.column_stack([axis.ravel() for axis in np.meshgrid(data["x"], data["y"])])
    else:
        places = np.column_stack([data["distance"], np.zeros(len(data))])
    time, fine = data["time"].values, 8
    rows = data.values.reshape(len(places), -1)
    # A half derivative for a line and a whole one for a cube, of the analytic signal.
    spectrum = np.fft.rfft(rows, 2 * len(time)) * np.arange(len(time) + 1) ** ((data.ndim - 1) / 2)
    rows = np.fft.ifft(spectrum, 2 * len(time) * fine)
    image = []
    for point in points:
        arrival = 2 * one_way(layers, places, point, ground)
        sample = np.rint((arrival - time[0]) / (time[1] - time[0]) * fine).astype(int)
        weight = (arrival.min() / arrival) ** ((data.ndim + 1) / 2) * (arrival <= time[-1])
        image.append(abs(weight @ rows[np.arange(len(rows)), sample.clip(0, rows.shape[1] - 1)]))
    return np.array(image)


def peak_and_width(axis, strength):
    """Where a peak lies between its samples, and its width at half its height."""
    axis = np.asarray(axis)
    fine = np.linspace(axis[0], axis[-1], 2000)
    strength = scipy.interpolate.CubicSpline(axis, np.nan_to_num(strength))(fine)
    return fine[strength.argmax()], np.mean(strength > strength.max() / 2) * np.ptp(fine)
