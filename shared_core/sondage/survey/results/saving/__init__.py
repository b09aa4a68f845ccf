"""Single outputs under a name that a person gives, and what they may replace."""
