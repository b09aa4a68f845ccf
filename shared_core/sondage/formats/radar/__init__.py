"""Radar lines, as each maker records them."""
