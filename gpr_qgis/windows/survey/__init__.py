"""The dialog that writes a recipe and runs it."""
