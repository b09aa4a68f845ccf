"""How well opposite passes agree at each trial latency."""

import numpy as np
from matplotlib.figure import Figure

from sondage.positioning.latency.pairs import MEASURES, PairLatency
from sondage.positioning.latency.survey import SurveyLatency

_LABELS = ("Correlation", "Mean squared error (relative)", "Structural similarity")
_AXIS = "Latency (s), positive when positions are late"


def latency_figure(result: PairLatency | SurveyLatency) -> Figure:
    """The scans behind a latency, from pairs or from a survey."""
    return _pairs_figure(result) if isinstance(result, PairLatency) else _survey_figure(result)


def _title(latency: float, uncertainty: float) -> str:
    error = f" ± {uncertainty:.4f}" if np.isfinite(uncertainty) else ""
    return f"Latency {latency:.4f}{error} s"


def _pairs_figure(result: PairLatency) -> Figure:
    figure = Figure((10, 7), layout="constrained")
    *scans, summary = figure.subplots(2, 2).ravel()
    speeds = [pair.speed for pair in result.pairs]
    for number, (axes, measure, label) in enumerate(zip(scans, MEASURES, _LABELS, strict=True)):
        colour, mean, spread = f"C{number}", result.mean(measure), result.spread(measure)
        for pair in result.pairs:
            each = "Each pair" if pair is result.pairs[0] else None
            axes.plot(pair.trials, pair.scores[number], colour, lw=1, alpha=0.7, label=each)
        note = f", spread {1000 * spread:.1f} ms" if np.isfinite(spread) else ""
        axes.axvline(mean, color="black", ls="--", lw=1, label=f"{mean:.3f} s{note}")
        axes.set(xlabel=_AXIS, ylabel=label)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        found = [pair.latencies[measure] for pair in result.pairs]
        summary.plot(speeds, found, "s^o"[number], color=colour, mfc="none", label=label)
    summary.axhline(result.latency, color="black", ls="--", lw=1)
    summary.set(xlabel="Walking speed (m/s)", ylabel="Best latency (s)")
    summary.ticklabel_format(useOffset=False)
    summary.legend(fontsize="small")
    count = f"{len(result.pairs)} pairs" if len(result.pairs) > 1 else "one pair"
    figure.suptitle(f"{_title(result.latency, result.uncertainty)} from {count}")
    return figure


def _survey_figure(result: SurveyLatency) -> Figure:
    figure = Figure((7, 4.5), layout="constrained")
    axes = figure.subplots()
    for curve, side in zip(result.agreement, ("left", "right"), strict=True):
        axes.plot(result.trials, curve, label=f"Passes that meet on their {side}")
    if result.problem:
        axes.set_title(f"No latency: {result.problem}", wrap=True)
    else:
        axes.axvline(result.latency, color="black", ls="--", lw=1, label="Latency")
        title = _title(result.latency, result.uncertainty)
        axes.set_title(f"{title} from {result.length:.0f} m of opposite passes")
    axes.set(xlabel=_AXIS, ylabel="Correlation of envelopes")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure
