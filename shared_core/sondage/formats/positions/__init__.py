"""Position logs, heights and control points."""
