"""Magnetometry: cleaning readings line by line, and the filters and transforms of their maps."""
