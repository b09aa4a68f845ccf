"""From radar lines to a cube and its slices."""
