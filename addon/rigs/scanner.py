# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One play-through, from its jolts to the snaps of the report."""

import math
from collections.abc import Generator

import bpy
from bpy.types import Object, PoseBone

from ..blender.storage.clips import Rotatable
from ..playback.owners import object_of, parent_of, with_ancestors
from ..playback.sampler import Sampler
from ..report.snaps import WHIP, Cause, Cure, Snap
from . import cures, curing
from .jolts import CHUNK, Jolt, Watch
from .movers import Mover, Movers
from .reasons import NO_POLE, cause_of, control_of
from .stacked_keys import stacked_keys_of
from .takes import Take
from .tracing import Tracer
from .trials import AROUND, Trials

SEEN, CARRIES_SEEN, UNSEEN = 2, 1, 0
_UNSEEN_TYPES = ("EMPTY", "ARMATURE", "LATTICE")
# What moving the control has to bring about, by the cause's code.
_GOALS = {
    "out_of_reach": "it stays within the chain's reach",
    "straight_chain": "the chain stays a little bent",
    "pole_on_line": "it keeps clear of that line",
}


class Scanner:
    def __init__(self, movers: Movers) -> None:
        self.movers = movers
        self._visible = _visibility_of_all()  # now, since temporary copies will be among the file's objects later

    def snaps(self, take: Take) -> Generator[float, None, list[Snap]]:
        """Play a take, and return its snaps. It yields the share of the frames that has been played."""
        rows: dict[tuple[Mover, int], Jolt] = {}
        with take.playing(take.owners) as sampler:
            tracer = Tracer(take, sampler, self.movers)
            for chunks_done, jolts in enumerate(Watch(sampler, take.owners).jolts(take.frames), start=1):
                for jolt, mover in tracer.causes(jolts):
                    known = rows.get((mover, jolt.frame), jolt)
                    rows[mover, jolt.frame] = max(known, jolt, key=lambda each: self._rank(each, mover))
                yield min(chunks_done * CHUNK / len(take.frames), 1)
            listed = [
                (mover, jolt)
                for (mover, frame), jolt in rows.items()
                if not _is_edge_of_whip(jolt, [rows.get((mover, frame + side)) for side in (-1, 1)])
            ]
            found = yield from self._cures(take, listed)
            return [self._described(take, sampler, mover, jolt, found[mover][jolt]) for mover, jolt in listed]

    def _cures(
        self, take: Take, listed: list[tuple[Mover, Jolt]]
    ) -> Generator[float, None, dict[Mover, dict[Jolt, list[Cure]]]]:
        """Try each cause's cures once, for all its snaps."""
        by_object: dict[Object, dict[Mover, list[Jolt]]] = {}
        for mover, jolt in listed:
            by_object.setdefault(object_of(mover.holder), {}).setdefault(mover, []).append(jolt)
        seen = {owner for owner, visibility in self._visible.items() if visibility == SEEN} if listed else set()
        found = {}
        for obj, by_mover in by_object.items():
            trials = Trials(take, obj, seen, {jolt.owner for jolts in by_mover.values() for jolt in jolts})
            for mover, jolts in by_mover.items():
                found[mover] = yield from trials.cures_for(mover, jolts)
        return found

    def _rank(self, jolt: Jolt, mover: Mover) -> tuple[int, bool, float]:
        """Of all that one cause throws, the row is about what can be seen, and then about what it moves itself."""
        return self._visibility(jolt.owner), jolt.owner in mover.moved, jolt.size

    def _described(self, take: Take, sampler: Sampler, mover: Mover, jolt: Jolt, found: list[Cure]) -> Snap:
        slips = {each: keys for each in mover.inputs if (keys := stacked_keys_of(take, each, jolt.interval))}
        slip = next(iter(slips), None)
        limits_matter = any(cure.method == curing.NO_LIMITS for cure in found)
        cause = cause_of(sampler, mover, sum(jolt.interval) / 2, slip, limits_matter=limits_matter)
        advice = _advice(cause, jolt.frame, slips[slip] if slip else None)
        obstacles = [cures.obstacle_to(cure, mover, take.file.index) for cure in found]
        offered = [cure for cure, obstacle in zip(found, obstacles) if not obstacle]
        if not found:
            advice = f"No setting helps. {advice}"
        elif not offered:
            advice = f"{obstacles[0]}: {found[0].words}. Or here: {advice}"
        degrees, visible = round(math.degrees(jolt.size), 1), self._visibility(jolt.owner) > UNSEEN
        return Snap(
            *control_of(jolt.owner), take.action_name, jolt.frame, degrees, jolt.kind, cause, offered, advice, visible
        )

    def _visibility(self, owner: Rotatable) -> int:
        return self._visible.get(owner, UNSEEN)


def _visibility_of_all() -> dict[Rotatable, int]:
    seen: list[Rotatable] = [obj for obj in bpy.data.objects if obj.type not in _UNSEEN_TYPES or obj.is_instancer]
    seen += [parent for obj in seen if isinstance(parent := parent_of(obj), PoseBone)]
    seen += [bone for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones if bone.bone.use_deform]
    return dict.fromkeys(with_ancestors(seen), CARRIES_SEEN) | dict.fromkeys(seen, SEEN)


def _advice(cause: Cause, frame: int, stacked_keys: tuple[str, float] | None) -> str:
    """What the animator can do without changing the rig. `stacked_keys`: their action, and their frame in it."""
    frames = f"on frames {frame - 1 - AROUND} to {frame + AROUND}"
    control = cause.control.bone or cause.control.object if cause.control else "what it reads"
    if stacked_keys:
        action, keyed_frame = stacked_keys
        return f"Delete one of the two keys of {control} on frame {keyed_frame:g} of {action!r}, or move it."
    if cause.code == NO_POLE:
        return f"Add a pole target, or move {control} {frames}."
    if cause.code == "driver":
        return f"Look at the driver's expression and its curve {frames}."
    return f"Move {control} {frames}, so that {_GOALS.get(cause.code, 'it keeps clear of where that happens')}."


def _is_edge_of_whip(jolt: Jolt, beside: list[Jolt | None]) -> bool:
    """A whip that passes its pole on a whole frame lies in two steps. It is listed with the larger."""
    return jolt.kind == WHIP and any(
        other and (other.kind != WHIP or (other.size, other.frame) > (jolt.size, jolt.frame)) for other in beside
    )
