"""From a folder of field files to a first recipe."""
