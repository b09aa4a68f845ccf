"""The recipe: its schema, and how it is read, written and edited."""
