"""Attributes of the signal's strength in a sliding window."""

from sondage.looks import Look
from sondage.model import window_samples
from sondage.parameters import Nanoseconds, Traces, periods
from sondage.steps import step
from sondage.waveforms import running_mean


@step(reach=0, look=Look("Energy", "amplitude²", "gray_r"))
def energy(data: Traces, *, window: Nanoseconds = periods(2)) -> Traces:
    """Mean square amplitude in a sliding window: high over walls, floors and voids.

    Parameters
    ----------
    window
        Length of the window.
    """
    return data.copy(data=running_mean(data.values**2, window_samples(data, window)))
