"""Picking reflections in lines and cubes."""
