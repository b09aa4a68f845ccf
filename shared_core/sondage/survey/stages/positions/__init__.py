"""The place of every trace and reading on the map."""
