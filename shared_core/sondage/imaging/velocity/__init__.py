"""The speed of radar waves in the ground: from gathers, from hyperbolas and from focusing."""
