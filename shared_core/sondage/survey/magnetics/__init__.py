"""The magnetic part of a survey: place the readings, clean them, and map them."""
