"""Radargrams, maps and calibration plots, drawn without a window."""
