"""The results folder: its layout, its records, and the stores in it."""
