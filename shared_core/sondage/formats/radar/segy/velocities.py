"""Velocity models as a line of SEG-Y's text header, which a person can read too.

`0.12 to 0.4, 0.075 error 0.05 0.3 / 0.07` is two layers, with the velocity's relative error and
that of time zero, and then a block's own velocity.
"""

from collections.abc import Sequence

from sondage.velocity_model import VelocityModel

KEY = "LAYERS"
NOTE = (
    "LAYERS has each velocity and the depth to which it holds, and the errors of velocity (a "
    "share) and time zero (ns). Bytes 171-172 count from 0 which of those between / a trace has."
)


def to_text(models: Sequence[VelocityModel]) -> str:
    """The models, one after the other."""
    texts = []
    for model in models:
        layers = (
            " to ".join(f"{n:.8g}" for n in list(layer.values())[::-1]) for layer in model.layers
        )
        errors = model.relative_error, model.time_zero_error
        stated = " ".join("?" if error is None else f"{error:.4g}" for error in errors)
        texts.append(", ".join(layers) + ("" if errors == (None, None) else f" error {stated}"))
    return " / ".join(texts)


def from_text(text: str) -> list[VelocityModel]:
    """The models that `to_text` wrote. Damage gives a `ValueError`."""
    models = []
    for part in text.split("/"):
        layers, _, stated = part.partition("error")
        numbers = tuple(float(word) for word in layers.replace("to", ",").split(","))
        share, zero = (None if word == "?" else float(word) for word in (stated or "? ?").split())
        models.append(VelocityModel(numbers[::2], numbers[1::2], share, zero))
    return models
