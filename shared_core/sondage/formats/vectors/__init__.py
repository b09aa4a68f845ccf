"""Finds, picks, meshes and other vectors."""
