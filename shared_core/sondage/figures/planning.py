"""Survey planning: the antenna's footprint with depth, and the wedge model's tuning curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sondage import spectral


def _draw_footprint(axes: Axes, plan: spectral.Plan) -> None:
    depths = np.linspace(0.01, 1.25, 60) * plan.depth
    plans = [
        spectral.plan(frequency=plan.frequency, depth=depth, velocity=plan.velocity)
        for depth in depths.clip(0.001, 5000)
    ]
    for half, label, colour in (
        (np.array([each.footprint[0] / 2 for each in plans]), "Footprint", "#c6dbef"),
        (np.array([each.fresnel_radius for each in plans]), "Fresnel zone", "#4292c6"),
    ):
        axes.fill_betweenx(depths, -half, half, color=colour, alpha=0.7, label=label, linewidth=0)
    axes.axhline(plan.depth, color="black", linewidth=1, label="Target")
    axes.set(xlabel="From the antenna (m)", ylabel="Depth (m)", ylim=(depths[-1], 0))
    axes.set_title("What is lit")
    axes.legend(loc="upper left", fontsize="small")


def planning_figure(plan: spectral.Plan) -> Figure:
    """The beam, the wedge with two wavelets, and the strength of its echo."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    (beam, zero_phase), (tuning, quadrature) = figure.subplots(2, 2)
    figure.suptitle(f"{plan.frequency:g} MHz in ground of {plan.velocity:.3g} m/ns")
    _draw_footprint(beam, plan)
    period = 1000 / plan.frequency
    for axes, phase in ((zero_phase, 0), (quadrature, 90)):
        bed = spectral.wedge(frequency=plan.frequency, velocity=plan.velocity, phase=phase)
        thickness, time = bed["thickness"].values, bed["time"].values - 3 * period
        image = axes.pcolormesh(
            thickness, time, bed.values.T, cmap="RdBu_r", vmin=-1.7, vmax=1.7, rasterized=True
        )
        for side in (0, 2):
            axes.plot(thickness, side * thickness / plan.velocity, "k", linewidth=0.7)
        axes.set(ylabel="After the bed's top (ns)", ylim=(3.3 * period, -1.3 * period))
        axes.set_title(f"A simulated bed, with a Ricker wavelet of {phase}°")
        tuning.plot(thickness, np.abs(bed.values).max(axis=1), label=f"{phase}°")
    figure.colorbar(image, ax=[zero_phase, quadrature], label="Amplitude", aspect=40)
    tuning.set(ylabel="Peak amplitude, where one interface gives 1", title="Strength of its echo")
    tuning.legend(loc="lower right", fontsize="small")
    for axes in (zero_phase, quadrature, tuning):
        axes.set(xlabel="Thickness (m)", xlim=(0, plan.wavelength))
        for limit, name in ((plan.thinnest_bed, "λ/8"), (plan.resolution, "λ/4")):
            axes.axvline(limit, color="0.3", linestyle=":", linewidth=1)
            axes.text(limit, 0.02, f" {name}", transform=axes.get_xaxis_transform())
    return figure
