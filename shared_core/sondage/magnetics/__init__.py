"""Magnetometry on arrays: cleaning readings, gridding them, and transforms of their maps."""
