"""Finds, picks and bodies: their layers, and the way to and from their files."""
