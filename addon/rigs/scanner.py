# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One play-through, from its jolts to the snaps of the report."""

import math
from collections.abc import Generator
from functools import cached_property

import bpy
from bpy.types import PoseBone

from ..blender.storage.clips import Rotatable
from ..playback.owners import parent_of, with_ancestors
from ..report.snaps import WHIP, Cure, Snap
from . import cures
from .jolts import CHUNK, Jolt, Watch
from .movers import Mover, Movers
from .reasons import NO_POLE, STACKED_KEYS, cause_of, control_of
from .tracing import Tracer
from .trials import AROUND, tried_cures

SEEN, CARRIES_SEEN, UNSEEN = 2, 1, 0
_UNSEEN_TYPES = ("EMPTY", "ARMATURE", "LATTICE")


class Scanner:
    def __init__(self, movers: Movers) -> None:
        self.movers = movers

    def snaps(self, watch: Watch, first: int, last: int, action: str | None) -> Generator[float, None, list[Snap]]:
        """It yields the share of the frames that has been played."""
        tracer = Tracer(watch.sampler, self.movers)
        rows: dict[tuple[Mover, int], Jolt] = {}
        for chunks_done, jolts in enumerate(watch.jolts(first, last), start=1):
            for jolt, mover in tracer.causes(jolts):
                known = rows.get((mover, jolt.frame), jolt)
                rows[mover, jolt.frame] = max(known, jolt, key=lambda each: self._rank(each, mover))
            yield min(chunks_done * CHUNK / (last - first), 1)

        snaps = []
        for (mover, _), jolt in rows.items():
            if _is_edge_of_whip(jolt, [rows.get((mover, jolt.frame + side)) for side in (-1, 1)]):
                continue
            found = yield from tried_cures(watch, mover, jolt, first, last)
            snaps.append(self._described(watch, mover, jolt, found, action))
        return snaps

    def _rank(self, jolt: Jolt, mover: Mover) -> tuple[int, bool, float]:
        """Of all that one cause throws, the row is about what can be seen, and then about what it moves itself."""
        return self._visibility(jolt.owner), jolt.owner in mover.moved, jolt.size

    def _described(self, watch: Watch, mover: Mover, jolt: Jolt, found: list[Cure], action: str | None) -> Snap:
        limits_matter = any(cure.method == cures.NO_LIMITS for cure in found)
        cause = cause_of(watch.sampler, mover, sum(jolt.interval) / 2, limits_matter=limits_matter)
        frames = f"on frames {jolt.frame - 1 - AROUND} to {jolt.frame + AROUND}"
        control = cause.control.bone or cause.control.object if cause.control else "what it reads"
        advice = f"Move {control} {frames}, so that it keeps clear of that point."
        if cause.code == STACKED_KEYS:
            advice = f"Delete one of the two keys of {control} on frame {jolt.frame}, or move it."
        if cause.code == NO_POLE:
            advice = f"Add a pole target, or move {control} {frames}."
        if cause.code == "driver":
            advice = f"Look at the driver's expression and its curve {frames}."
        if not found:
            advice = f"No setting helps. {advice}"
        elif not cures.can_be_changed(mover):
            found, advice = [], f"The rig is linked. In its own file: {found[0].words}. Or here: {advice}"
        degrees, visible = round(math.degrees(jolt.size), 1), self._visibility(jolt.owner) > UNSEEN
        return Snap(*control_of(jolt.owner), action, jolt.frame, degrees, jolt.kind, cause, found, advice, visible)

    def _visibility(self, owner: Rotatable) -> int:
        return self._visible.get(owner, UNSEEN)

    @cached_property
    def _visible(self) -> dict[Rotatable, int]:
        seen: list[Rotatable] = [obj for obj in bpy.data.objects if obj.type not in _UNSEEN_TYPES or obj.is_instancer]
        seen += [parent for obj in seen if isinstance(parent := parent_of(obj), PoseBone)]
        seen += [bone for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones if bone.bone.use_deform]
        return dict.fromkeys(with_ancestors(seen), CARRIES_SEEN) | dict.fromkeys(seen, SEEN)


def _is_edge_of_whip(jolt: Jolt, beside: list[Jolt | None]) -> bool:
    """A whip that passes its pole on a whole frame lies in two steps. It is listed with the larger."""
    return jolt.kind == WHIP and any(
        other and (other.kind != WHIP or (other.size, other.frame) > (jolt.size, jolt.frame)) for other in beside
    )
