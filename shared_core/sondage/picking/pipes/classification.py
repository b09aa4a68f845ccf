"""Classifies a pipe by polarisation: thin metal scatters most with the dipoles along it."""

import numpy as np

from sondage.attributes.polarization import depolarization_of
from sondage.picking.pipes.patches import CELLS
from sondage.picking.pipes.segments import Segment, tangents

METALLIC, NON_METALLIC, UNDETERMINED = "metallic", "non-metallic", "undetermined"

_MIN_FEATURE_ANGLE = 10.0  # degrees from the diagonal between the two dipoles
_MIN_POLARIZATION = 4.0  # degrees: one echo is 15% stronger than the other
_MIN_AGREEMENT = 0.8  # share of the stations that must give the same class


def classify_pipe(segment: Segment, dipoles: float) -> tuple[str, float]:
    """The kind and the depolarisation. `dipoles` is the first survey's azimuth from the y axis."""
    if segment.amplitude.shape[1] < 2:
        return UNDETERMINED, np.nan
    rows, columns = tangents(segment.points).T
    feature = 45 - np.abs((np.degrees(np.arctan2(columns, rows)) - dipoles + 90) % 180 - 90)
    # The ratio of the amplitudes gives the main eigenvector's angle when the two are in phase.
    # Unlike that, it holds when they are not, as when one survey lies a few centimetres off.
    polarization = np.degrees(np.arctan2(*segment.amplitude.T)) - 45
    in_both = np.isfinite(polarization)
    diagnostic = in_both & (np.abs(feature) >= _MIN_FEATURE_ANGLE)
    if diagnostic.sum() < max(2 * CELLS, in_both.sum() / 3):
        return UNDETERMINED, np.nan
    polarization, feature = polarization[diagnostic], feature[diagnostic]
    value = float(np.median(depolarization_of(polarization, feature)))
    along = polarization * np.sign(feature)
    median = float(np.median(along))
    if abs(median) < _MIN_POLARIZATION or np.mean(along * median > 0) < _MIN_AGREEMENT:
        return UNDETERMINED, value
    return METALLIC if median > 0 else NON_METALLIC, value
