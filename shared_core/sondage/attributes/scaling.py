"""Keeps squares and products of amplitudes within float32's range, whatever the data's scale."""

import numpy as np

from sondage.model import FloatArray


def normalised(values: FloatArray) -> FloatArray:
    """The values scaled to at most 1.

    The factor is a power of two, which changes no digit, so tiles agree whatever each one's is.
    """
    largest = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    return values * np.float32(2.0 ** -int(np.clip(np.frexp(largest)[1], -126, 126)))


def ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The quotient, and zero in silence, where the divisor is zero. Gaps stay gaps."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator != 0)
