"""One module for each instrument or exchange format. They touch files and do no science."""
