"""The readings of one block, as cleaning hands them to gridding."""

from dataclasses import dataclass, field

from sondage.model import FloatArray, IndexArray
from sondage.positioning.walked_lines import Lines


@dataclass(frozen=True)
class BlockSignals:
    """The `gradient` in nT/m, the `field` in nT, or both, at each reading of the lines.

    `panels` numbers, for each signal, the groups of lines that were levelled together.
    """

    lines: Lines
    signals: dict[str, FloatArray]
    panels: dict[str, IndexArray] = field(default_factory=dict)
