# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the bridges that are keyed on Limit Rotations, from the constraints and their keys, and taking them out.

Unflip 1.4 bridged IK chains that way too. It keyed their IK constraints off, and gave stretched bones a Limit Scale.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import bpy
import numpy as np
from bpy.types import FCurve, LimitRotationConstraint, Object

from ...blender.dependents.references import drivers_in
from ...blender.finding.index import Index, owner_in
from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, bone_in_path, constraints_of, is_read_only, rotatables
from ...blender.storage.names import name_of, path_from_id, path_of, read_value, write_value
from ...core.drafts.obstacles import Obstacle
from ...report import notes
from ...report.snaps import LOST_CONSTRAINT, NOT_FULLY_ON, STUCK_ON
from ...rotation.arrays import Mask
from ..elements import BRIDGE_NAME, RigElement
from ..scan_ranges import clips_made_for
from .limits import ORDER
from .writer import BridgePlace, remove_empty_group

_LIMIT_NAME = re.compile(rf"{BRIDGE_NAME}( Scale)?(\.\d+)?")
_INFLUENCE = re.compile(r'(?:(.*)\.)?constraints\["(.*)"\]\.influence', re.DOTALL)
_IK_OFF = {"mute": 1.0, "influence": 0.0}
SOON_AFTER = 0.5  # frames. A switch goes on a hair after a key that it is off on, however the keys have been scaled
FULLY_ON = 0.999  # Blender plays a keyed checkbox as off below 1
MOST_FRAMES = 100  # of one bridge that are looked at, however far its keys have been stretched


@dataclass
class StoredBridge:
    """One bridge, as the file has it. Frames are those of its action."""

    obj: Object
    clip: Clip | None  # None for one that is stuck on without keys
    first: float
    last: float
    bones: list[str | None]  # by name, and None for the object itself
    switches: dict[str, float]  # the paths of what turns it on, each with its value then
    ik: RigElement | None = None
    flaws: set[str] = field(default_factory=set)

    @property
    def flaw(self) -> str | None:
        """Why it is stale, as far as can be seen without playing it."""
        return min(self.flaws, default=None)

    @property
    def owners(self) -> list[Rotatable]:
        """What it holds, from the root."""
        if self.ik:
            return self.ik.moved[::-1]
        owners = []
        for bone in self.bones:
            if owner := owner_in(self.obj, bone):
                owners.append(owner)
        return owners

    def overlaps(self, place: BridgePlace, frames: range) -> bool:
        first, last = sorted(place.action_frames(frames)[[0, -1]])
        return bool(place.layer and place.layer.clip is self.clip and self.first < last and first < self.last)


def has_bridges(clip: Clip) -> bool:
    """A quick look, which misses keys in another channel group, such as those of a renamed constraint."""
    return BRIDGE_NAME in clip.container.groups


def stored_bridges(index: Index, obj: Object) -> list[StoredBridge]:
    """The bridges of an object and its bones, in all its actions."""
    found = _joined(list(_stuck_parts(index, obj)))
    for clip in dict.fromkeys(clips_made_for(index, obj)):
        parts = list(_keyed_limits(obj, clip))
        if parts or has_bridges(clip):
            found += _joined(parts + list(_keyed_solvers(obj, clip, parts)))
    for bridge in found:
        if not (bridge.flaws or _is_fully_on(index, bridge)):
            bridge.flaws.add(NOT_FULLY_ON)
    return found


def _is_fully_on(index: Index, bridge: StoredBridge) -> bool:
    assert bridge.clip
    steps = min(max(round(bridge.last - bridge.first), 2), MOST_FRAMES)
    frames = np.linspace(bridge.first, bridge.last, steps + 1)[1:-1].tolist()
    layers = [layer for layer in index.stack(bridge.obj).layers if layer.clip is bridge.clip]
    shares = []
    for layer in layers:
        shares += [layer.influence(layer.scene_frame(frame)) for frame in frames]
    for path, value_when_on in bridge.switches.items():
        fcurve = bridge.clip.container.fcurves.find(path)
        assert fcurve
        shares += [1 - abs(fcurve.evaluate(frame) - value_when_on) for frame in frames]
    return min(shares) > FULLY_ON


def _limit_switches(clip: Clip) -> Iterator[tuple[FCurve, str | None]]:
    """The influence curves of Smooth Over's limits, with their bones. A renamed one is known by its Generated keys."""
    for fcurve in clip.container.fcurves:
        if (path := path_of(fcurve)).endswith(".influence") and (match := _INFLUENCE.fullmatch(path)):
            has_limits = clip.container.fcurves.find(path.removesuffix("influence") + "min_x")
            if _LIMIT_NAME.fullmatch(match[2]) or (
                has_limits and {key.type for key in fcurve.keyframe_points} == {"GENERATED"}
            ):
                yield fcurve, bone_in_path(match[1] or "")


def _keyed_limits(obj: Object, clip: Clip) -> Iterator[StoredBridge]:
    for fcurve, bone in _limit_switches(clip):
        if not _plays(fcurve):
            continue
        for first, last in _spans(fcurve, 1.0):
            part = StoredBridge(obj, clip, first, last, [bone], {path_of(fcurve): 1.0})
            if read_value(obj, path_of(fcurve)) is None:
                part.flaws.add(LOST_CONSTRAINT)
            if math.isinf(first) or math.isinf(last):
                part.flaws.add(STUCK_ON)
            yield part


def _keyed_solvers(obj: Object, clip: Clip, limits: list[StoredBridge]) -> Iterator[StoredBridge]:
    """The spans in which IK is keyed off for a bridge, and not by the animator."""
    for ik, name, path in _switches_of_solvers(obj):
        fcurve = clip.container.fcurves.find(path)
        bones = [name_of(bone) for bone in ik.moved]
        if not (fcurve and _plays(fcurve)):
            continue
        for first, last in _spans(fcurve, _IK_OFF[name]):
            part = StoredBridge(obj, clip, first, last, [*bones], {path: _IK_OFF[name]}, ik)
            held: set[str | None] = set()
            for limit in limits:
                if limit.first < last and first < limit.last:
                    held.update(limit.bones)
            if _is_ours(fcurve) and not held.issuperset(bones):
                part.flaws.add(LOST_CONSTRAINT)
            if _is_ours(fcurve) or any(limit.first == first and limit.bones[0] in bones for limit in limits):
                yield part


def _stuck_parts(index: Index, obj: Object) -> Iterator[StoredBridge]:
    """The limits that are on while nothing that plays keys them, and the IK constraints that are off with them."""

    def is_keyed(path: str) -> bool:
        for layer in index.stack(obj).layers:
            fcurve = layer.clip.container.fcurves.find(path)
            if fcurve and _plays(fcurve):
                return True
        return any(path_of(driver) == path and not driver.mute for driver in drivers_in(obj))

    def is_renamed(limit: LimitRotationConstraint, path: str) -> bool:
        sets_the_rotation = limit.type == "LIMIT_ROTATION" and limit.min_x == limit.max_x and limit.euler_order == ORDER
        if not sets_the_rotation:
            return False
        for clip in _clips_that_may_be_for(index, obj):
            if any(path_of(fcurve) == path for fcurve, _ in _limit_switches(clip)):
                return True
        return False

    stuck = set()
    for bone, owner in rotatables(obj).items():
        for limit in constraints_of(owner):
            path = f"{path_from_id(limit)}.influence"
            is_on = limit.type.startswith("LIMIT_") and limit.influence > 0 and not limit.mute
            if is_on and (_LIMIT_NAME.fullmatch(name_of(limit)) or is_renamed(limit, path)) and not is_keyed(path):
                stuck.add(bone)
                yield StoredBridge(obj, None, -math.inf, math.inf, [bone], {path: 1.0}, flaws={STUCK_ON})
    if not stuck:
        return
    for ik, name, path in _switches_of_solvers(obj):
        bones = [name_of(bone) for bone in ik.moved]
        if stuck.issuperset(bones) and getattr(ik.struct, name) == _IK_OFF[name] and not is_keyed(path):
            yield StoredBridge(obj, None, -math.inf, math.inf, [*bones], {path: _IK_OFF[name]}, ik)


def _clips_that_may_be_for(index: Index, obj: Object) -> list[Clip]:
    """The object's clips, and those whose object is not known, as before Blender 4.4 it often is not."""
    stray = [clip for clip in index.clips.values() if not index.players(clip)]
    return list(dict.fromkeys([*clips_made_for(index, obj), *stray]))


def _switches_of_solvers(obj: Object) -> Iterator[tuple[RigElement, str, str]]:
    """Each IK constraint, with the name and the path of each property that can switch it off."""
    for owner in rotatables(obj).values():
        for constraint in constraints_of(owner):
            if constraint.type in ("IK", "SPLINE_IK"):
                for name in _IK_OFF:
                    yield RigElement(owner, constraint), name, f"{path_from_id(constraint)}.{name}"


def _spans(fcurve: FCurve, value: float) -> Iterator[tuple[float, float]]:
    """The ranges in which a stepped curve has `value`. One that nothing starts or ends reaches to infinity."""
    frames, values = keys.key_positions(fcurve).T.astype(np.float64)
    is_on = np.abs(values - value) < 0.5
    for on, off in np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2).tolist():
        first = -math.inf if on == 0 else frames[on - (frames[on] - frames[on - 1] < SOON_AFTER)]
        yield float(first), float(frames[off]) if off < len(frames) else math.inf


def _joined(parts: list[StoredBridge]) -> list[StoredBridge]:
    """Make one bridge of all parts that hold some of the same bones at the same time. An IK joins its chain's."""
    bridges: list[StoredBridge] = []
    for part in parts:
        overlapping = [other for other in bridges if _belong_together(part, other)]
        for other in overlapping:
            bridges.remove(other)
            part.first = min(part.first, other.first)
            part.last = max(part.last, other.last)
            part.bones = list(dict.fromkeys(other.bones + part.bones))
            part.ik = other.ik or part.ik
            part.switches |= other.switches
            part.flaws |= other.flaws
        bridges.append(part)
    return bridges


def _belong_together(one: StoredBridge, other: StoredBridge) -> bool:
    return one.first < other.last and other.first < one.last and not set(one.bones).isdisjoint(other.bones)


def _plays(fcurve: FCurve) -> bool:
    return len(fcurve.keyframe_points) > 0 and not fcurve.mute


def _is_ours(fcurve: FCurve) -> bool:
    return bool(fcurve.group and name_of(fcurve.group) == BRIDGE_NAME)


# Removing


def remove(index: Index, bridge: StoredBridge) -> None:
    """Take a bridge out, and all that no other bridge needs. Raises Obstacle, with nothing changed, if it cannot."""
    obj = bridge.obj
    if is_read_only(obj):
        raise Obstacle(notes.LINKED.about(what=f"Object {name_of(obj)!r}"))
    if bridge.clip and is_read_only(bridge.clip.action):
        raise Obstacle(notes.LINKED.about(what=f"Action {bridge.clip.action_name!r}"))
    if bridge.clip and (other := _other_user(bridge.clip, bridge)):
        raise Obstacle(notes.SHARED_REMOVAL.about(action=bridge.clip.action_name, other=name_of(other)))
    clips = [clip for clip in dict.fromkeys(clips_made_for(index, obj)) if not _other_user(clip, bridge)]
    of_solvers = {path for _, _, path in _switches_of_solvers(obj)}
    candidates = _clips_that_may_be_for(index, obj)
    for path, value_when_on in bridge.switches.items():
        constraint_path = path.rpartition(".")[0]
        is_limit = path not in of_solvers
        own = bridge.clip.container.fcurves.find(path) if bridge.clip else None
        value_when_off = _switch_off(own, bridge, value_when_on) if own else 1 - value_when_on
        if read_value(obj, path) is not None:
            write_value(obj, path, type(read_value(obj, path))(value_when_off))
        if is_limit and bridge.clip:
            _remove_limits(bridge.clip, constraint_path, bridge)
        switches = []
        for clip in candidates:
            if fcurve := clip.container.fcurves.find(path):
                switches.append(fcurve)
        if not any(list(_spans(fcurve, value_when_on)) for fcurve in switches if _plays(fcurve)):
            _remove_all_of(obj, clips, f"{constraint_path}." if is_limit else path, is_limit=is_limit)
    for clip in clips:
        if not is_read_only(clip.action):
            remove_empty_group(clip, BRIDGE_NAME)
            clip.action.update_tag(refresh={"TIME"})
    obj.update_tag()
    if bridge.clip:
        _remove_if_empty(obj, bridge.clip)


def _other_user(clip: Clip, bridge: StoredBridge) -> Object | None:
    """Another object that plays `clip`, and has one of the bridge's constraints too."""
    for user in clip.users:
        if user != bridge.obj and any(read_value(user, path) is not None for path in bridge.switches):
            return user
    return None


def _switch_off(fcurve: FCurve, bridge: StoredBridge, value_when_on: float) -> float:
    """Take the bridge's span out of a switch's curve. Returns the value that the switch has without it."""
    frames, values = keys.key_positions(fcurve).T
    is_on = np.abs(values - value_when_on) < 0.5
    stays = ~(is_on & (bridge.first <= frames) & (frames < bridge.last))
    value_when_off = float(next(iter(values[~is_on]), 1 - value_when_on))
    # The key that ended it may now only repeat the one before. So may the one that it started from.
    kept = np.flatnonzero(stays)
    repeats = kept[1:][(np.diff(values[kept]) == 0) & np.isin(frames[kept[1:]], (bridge.first, bridge.last))]
    stays[repeats] = False
    _keep_keys(fcurve, stays)
    return value_when_off


def _remove_limits(clip: Clip, constraint_path: str, bridge: StoredBridge) -> None:
    """Remove the keys of a constraint's limits inside a bridge, or its curves if no other bridge of `clip` has it."""
    switch = clip.container.fcurves.find(f"{constraint_path}.influence")
    is_in_use = switch and list(_spans(switch, 1.0))
    for fcurve in list(clip.container.fcurves):
        if path_of(fcurve).startswith(f"{constraint_path}.") and fcurve != switch:
            if not is_in_use:
                clip.container.fcurves.remove(fcurve)
            elif len(fcurve.keyframe_points) > 1:
                frames = keys.key_positions(fcurve)[:, 0]
                _keep_keys(fcurve, (frames <= bridge.first) | (frames >= bridge.last))


def _keep_keys(fcurve: FCurve, stays: Mask) -> None:
    kept = {name: array[stays] for name, array in keys.everything_of(fcurve).items()}
    keys.put(fcurve, kept)
    fcurve.keyframe_points.handles_recalc()


def _remove_all_of(obj: Object, clips: list[Clip], start: str, *, is_limit: bool) -> None:
    """Remove the curves that Smooth Over has made on paths that begin with `start`, and a limit's constraint."""
    for clip in clips:
        if is_read_only(clip.action):
            continue
        for fcurve in list(clip.container.fcurves):
            if path_of(fcurve).startswith(start) and (is_limit or _is_ours(fcurve)):
                clip.container.fcurves.remove(fcurve)
    if not is_limit:
        return
    for owner in rotatables(obj).values():
        for constraint in constraints_of(owner):
            is_from_library = obj.override_library and constraint.is_override_data
            if f"{path_from_id(constraint)}." == start and not is_from_library:
                owner.constraints.remove(constraint)


def _remove_if_empty(obj: Object, clip: Clip) -> None:
    """Remove the active action if the bridge was all that it had, as when it was made for that."""
    action, animation = clip.action, obj.animation_data
    is_only_ours = animation and animation.action == action and action.users == 1
    if is_only_ours and not len(clip.container.fcurves) and len(getattr(action, "slots", ())) <= 1:
        bpy.data.actions.remove(action)
