"""The panels, one to a module, and the controls that they share."""
