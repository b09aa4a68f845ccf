"""Magnetometers' readings."""
