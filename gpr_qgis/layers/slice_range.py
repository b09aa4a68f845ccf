"""Where a slice lies, as its band's tags tell it, and that in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Range = tuple[float, float]

_REFERENCES = {"depth": "surface", "elevation": "elevation", "time": "time"}


def _tagged(tags: Mapping[str, str], name: str) -> Range | None:
    top, bottom = tags.get(f"{name}_top"), tags.get(f"{name}_bottom")
    return (float(top), float(bottom)) if top and bottom else None


def _whole(ranges: Sequence[Range | None]) -> Range | None:
    ends = [end for each in ranges for end in each or ()]
    return (min(ends), max(ends)) if ends else None


@dataclass(frozen=True)
class Slice:
    """A range in metres, or in nanoseconds. `reference` is "surface", "elevation" or "time".

    It spans these `depths` and `times`, and its depths have this `error`, as far as the file says.
    They differ `by_block` where blocks have velocities of their own.
    """

    top: float
    bottom: float
    reference: str
    depths: Range | None = None
    times: Range | None = None
    error: float | None = None
    by_block: bool = False

    @classmethod
    def from_tags(cls, tags: Mapping[str, str], axis: str) -> Slice:
        """From the tags of a band, in a stack along this axis."""
        return cls(
            float(tags["top"]),
            float(tags["bottom"]),
            _REFERENCES[axis],
            _tagged(tags, "depth"),
            _tagged(tags, "time"),
            float(tags["depth_error"]) if "depth_error" in tags else None,
            tags.get("by_block") == "1",
        )

    @classmethod
    def joined(cls, slices: Sequence[Slice]) -> Slice:
        """Neighbours as one thick slice, with the largest of their errors."""
        return cls(
            slices[0].top,
            slices[-1].bottom,
            slices[0].reference,
            _whole([each.depths for each in slices]),
            _whole([each.times for each in slices]),
            max((each.error for each in slices if each.error is not None), default=None),
            any(each.by_block for each in slices),
        )

    def __str__(self) -> str:
        digits = 2 if all(abs(round(end, 2) - end) < 1e-6 for end in (self.top, self.bottom)) else 3
        kind = "Depth" if self.reference == "surface" else self.reference.capitalize()
        unit = "ns" if self.reference == "time" else "m"
        return f"{kind} {self.top:.{digits}f} to {self.bottom:.{digits}f} {unit}"

    @property
    def detail(self) -> str:
        """What its name leaves out, as in `± 0.04 m, 10.0 to 12.5 ns`. It may be empty."""
        if self.depths is None or self.times is None:
            return ""
        error, blocks = self.error, " by block" if self.by_block else ""
        margin = "" if error is None else f"± {error:.{2 if error >= 0.01 else 3}f} m"
        depths = "{:.2f} to {:.2f} m".format(*self.depths)
        if self.reference == "time":
            return f"{depths} {margin}".strip() + blocks
        if self.reference == "elevation":
            return f"{depths} deep" + (margin and f", up to {margin}")
        return (margin and f"{margin}, ") + "{:.1f} to {:.1f} ns".format(*self.times) + blocks

    @property
    def middle(self) -> float:
        """Halfway down."""
        return (self.top + self.bottom) / 2

    @property
    def in_metres(self) -> Slice | None:
        """The slice itself, or for one in time the depths that it spans, if they are known."""
        if self.reference != "time":
            return self
        return None if self.depths is None else Slice(*self.depths, "surface")
