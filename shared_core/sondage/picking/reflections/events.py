"""Groups horizons into events: a main phase, and the weaker phases on both sides of it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np

from sondage.model import BoolArray, IndexArray
from sondage.picking.reflections.assessment import PhaseLine
from sondage.picking.reflections.horizon_arrays import Horizons
from sondage.picking.reflections.phases import Phases
from sondage.picking.reflections.thresholds import Thresholds

_TIE_RATIO = 1.05  # of two lobes that are equal to within this, the earlier is the main one
_MAX_DECAY_RATIO = 0.8  # of an outer lobe to the one before; more is another reflection
_MIN_OVERLAP = 0.3  # share of a horizon's picks that must lie on an event's line
_DIRECT_WAVE_JITTER = 0.04  # periods, of the direct wave's later phases against its main one


def _count_side_phases(lines: dict[int, PhaseLine], side: int, faintest: float) -> IndexArray:
    """How many lines to one side of each horizon are accepted, falling and not too faint.

    Where amplitude rises again another reflection begins, which the cosine alone cannot tell.
    """
    main = lines[0].strength
    active, count = np.ones(len(main), bool), np.zeros(len(main), int)
    for number in range(side, side * (len(lines) // 2 + 1), side):
        line = lines[number]
        active &= line.accepted & (line.strength >= faintest * main)
        share = _TIE_RATIO**side if number == side else _MAX_DECAY_RATIO
        active &= line.strength <= share * lines[number - side].strength
        count += active
    return count


def _candidate_members(
    horizons: Horizons,
    phases: Phases,
    lines: dict[int, PhaseLine],
    up: IndexArray,
    down: IndexArray,
) -> dict[int, list[tuple[int, int, float]]]:
    """For each horizon, the others on its lines: which, on what line, and their jitter there."""
    owner = np.full(len(phases.time), -1)
    owner[lines[0].phase] = lines[0].picks
    candidates = defaultdict(list)
    for number in sorted(set(lines) - {0}, key=abs):
        line = lines[number]
        own, others = horizons.horizon[line.picks], owner[line.phase]
        on = (others >= 0) & (-up[own] <= number) & (number <= down[own])
        delay = horizons.time[others[on]] - horizons.time[line.picks[on]]
        pairs, group, shared = np.unique(
            own[on] * horizons.count + horizons.horizon[others[on]],
            return_inverse=True,
            return_counts=True,
        )
        mean = np.bincount(group, delay) / shared
        jitter = np.sqrt(np.bincount(group, (delay - mean[group]) ** 2) / shared)
        main, other = np.divmod(pairs, horizons.count)
        enough = shared >= _MIN_OVERLAP * horizons.lengths[other]
        for key, *candidate in zip(
            *(v[enough].tolist() for v in (main, other, jitter)), strict=True
        ):
            candidates[key].append((candidate[0], number, candidate[1]))
    return candidates


@dataclass(frozen=True)
class Events:
    """For each horizon: the main horizon of its event, its phase from 1, and the event's phases.

    `direct` marks the direct wave and what comes before it. The `phases` of a faint tail are 0.
    """

    main: IndexArray
    phase: IndexArray
    phases: IndexArray
    direct: BoolArray

    @classmethod
    def of(
        cls,
        horizons: Horizons,
        phases: Phases,
        lines: dict[int, PhaseLine],
        early: BoolArray,
        limits: Thresholds,
    ) -> Self:
        """Group the assessed horizons. Those that are `early` come with the direct wave."""
        up, down = (_count_side_phases(lines, side, limits.faintest) for side in (-1, 1))
        strength, candidates = (
            lines[0].strength,
            _candidate_members(horizons, phases, lines, up, down),
        )
        beside = {n: np.where(line.accepted, line.strength, 0) for n, line in lines.items()}
        side_lobe = (beside[-1] * _TIE_RATIO > strength) | (beside[1] > strength * _TIE_RATIO)

        main, number = np.full(horizons.count, -1), np.zeros(horizons.count, int)
        for horizon in np.lexsort((-strength * horizons.lengths, side_lobe)).tolist():
            if main[horizon] >= 0:
                continue
            main[horizon], members = horizon, [horizon]
            for member in members:
                for other, line, jitter in candidates.get(member, ()):
                    place = number[member] + line
                    # A shallow reflection can lie in the direct wave's tail, but is not parallel.
                    separate = early[horizon] and not early[other] and place > 1
                    separate = separate and jitter > _DIRECT_WAVE_JITTER * limits.period
                    # Where noise hid a wavelet's tail from the main phase, the next may see it.
                    follows = member == horizon or (
                        side_lobe[other] and 0 < number[member] < place <= down[horizon] + 1
                    )
                    if main[other] < 0 and follows and not separate:
                        main[other], number[other] = horizon, place
                        members.append(other)
        phase, count = up[main] + number + 1, up + down + 1
        tail = side_lobe & (strength < limits.faintest * np.max(list(beside.values()), axis=0))
        tail |= (number > down[main]) & (strength < limits.faintest * strength[main])
        np.maximum.at(count, main[~tail], phase[~tail])
        return cls(main, phase, np.where(tail | tail[main], 0, count[main]), early[main] | early)
