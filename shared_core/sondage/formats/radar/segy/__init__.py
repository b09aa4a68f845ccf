"""SEG-Y, read and written."""
