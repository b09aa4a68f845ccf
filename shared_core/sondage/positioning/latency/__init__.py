"""How late positions arrive, and how far two clocks differ."""
