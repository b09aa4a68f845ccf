"""The signal-to-noise ratio along a walk away from a total station's radio."""

from matplotlib.figure import Figure

from sondage.positioning.crosstalk import Crosstalk


def crosstalk_figure(result: Crosstalk) -> Figure:
    """Each trace's ratio against distance, with the trend and where it levels off."""
    figure = Figure((7, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(result.distance, result.ratio, ".", color="0.65", ms=3, label="Traces")
    axes.plot(result.distance, result.trend, "C0", lw=2, label="Trend")
    far = f"Far from the radio: {result.plateau:.1f} dB"
    axes.axhline(result.plateau, color="black", ls=":", lw=1, label=far)
    if result.clear_distance is None:
        axes.set_title("The signal-to-noise ratio does not level off")
    else:
        axes.axvline(result.clear_distance, color="C3", ls="--", label="Within 1 dB of that")
        axes.set_title(f"Clear of the radio beyond {result.clear_distance:.1f} m")
    axes.set(xlabel="Distance from the radio (m)", ylabel="Signal-to-noise ratio (dB)")
    axes.legend(loc="lower right")
    return figure
