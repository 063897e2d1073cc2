# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Rigs that remember: their pose depends on the frame that was shown before.

In a dependency cycle, one link reads what the last evaluation has left. Such a rig may play well in order, and still
pop after scrubbing and on a render farm. It is found by experiment: reach one frame from two others, and compare.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...blender.playback.matrices import MatrixChange
from ...blender.playback.owners import parent_of
from ...blender.playback.player import Player
from ...blender.storage.clips import Rotatable
from ..elements import RigElement, RigElements, downstream
from ..thresholds import FAR, SAME_PLACE, SAME_POSE


class Dependence(NamedTuple):
    """How much one owner's pose on a frame depends on the frame before."""

    angle: float
    frame: int


class Cycle(NamedTuple):
    """Objects and bones that depend on each other, and the constraints and drivers through which they do."""

    owners: tuple[Rotatable, ...]
    elements: tuple[RigElement, ...]


def remembering(player: Player, frames: Sequence[int]) -> dict[Rotatable, Dependence]:
    """The player's owners that have another pose on one of `frames` after a jump than in order."""
    found: dict[Rotatable, Dependence] = {}
    everyone = np.arange(len(player.owners))
    previous = None
    for frame in (*frames[::2], *frames[1::2]):  # in an order that makes long jumps
        if previous is None or abs(previous - frame) < FAR:
            player.show(frame + FAR)
        after_jump = player.matrices(frame)
        player.show(frame - 1)
        in_order = player.matrices(frame)
        previous = frame
        change = MatrixChange(player.in_world(in_order, everyone), player.in_world(after_jump, everyone))
        angles = change.turns
        is_shifted = change.is_shifted(SAME_PLACE)
        for number in np.flatnonzero((angles > SAME_POSE) | is_shifted).tolist():
            owner = player.owners[number]
            memory = Dependence(float(angles[number]), frame)
            found[owner] = max(found.get(owner, memory), memory)
    return found


def cycles_behind(owners: list[Rotatable], elements: RigElements) -> list[Cycle]:
    """The dependency cycles among all that moves `owners`."""
    sources = {owner: _read_by(owner, elements) for owner in elements.upstream(owners)}
    while without_sources := {owner for owner, own in sources.items() if sources.keys().isdisjoint(own)}:
        sources = {owner: own for owner, own in sources.items() if owner not in without_sources}
    readers: dict[Rotatable, list[Rotatable]] = {}
    for owner, own in sources.items():
        for source in own:
            readers.setdefault(source, []).append(owner)

    cycles: list[Cycle] = []
    upstream = {owner: list(own) for owner, own in sources.items()}
    for owner in sources:
        if any(owner in cycle.owners for cycle in cycles):
            continue
        members = downstream([owner], upstream) & downstream([owner], readers)
        if len(members) > 1:
            in_order = tuple(source for source in sources if source in members)
            links = []
            for member in in_order:
                links += [element for element in elements.of(member) if members & set(element.all_inputs)]
            cycles.append(Cycle(in_order, tuple(dict.fromkeys(links))))
    return cycles


def _read_by(owner: Rotatable, elements: RigElements) -> set[Rotatable]:
    """Its parent, and what its constraints and drivers read. A driver may read another channel of its own bone."""
    sources = [parent_of(owner)]
    for element in elements.of(owner):
        sources += element.all_inputs
    return {source for source in sources if source and source != owner}
