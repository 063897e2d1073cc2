# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What can be done about a scan's snaps: their cures, moving a control, or keys at a switch. All is tried on copies."""

import math
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from bpy.types import Object, PoseBone

from ...blender.dependents.references import with_all_inputs
from ...blender.finding.index import owner_in
from ...blender.playback.copies import CopyPlayer
from ...blender.playback.matrices import MatrixChange, sizes_of, turns_in
from ...blender.playback.owners import object_of
from ...blender.storage.clips import Clip, Rotatable, data_path_of, fcurves_in
from ...blender.storage.names import has_utf8_name, name_of, path_of
from ...blender.transaction import Transaction
from ...core.curves.rotation_modes import mode_named
from ...core.drafts.obstacles import Obstacle
from ...report.snaps import CYCLE, KEYS_TO_DELETE, OR_HERE, POLE_ON_LINE, SWITCH, Cure, Snap
from ...rotation.arrays import Floats
from ..bridges.writer import place_for
from ..elements import BENDY_BONE, RigElements
from ..scan.blind_spots import ODD_DATA
from ..scan.reasons import with_ik_limit
from ..scan.rows import FoundSnap
from ..scan.sudden_turns import SnapTrial, SnapVerdict, TurnWatcher
from ..scan_ranges import ScanRange
from ..thresholds import LEFT_OVER
from . import candidates, curing
from .keyed_causes import keyed_cause
from .trials import Trials

# Finding out whether moving a control a little keeps a rig clear of its pole, before that is advised.

FADE = 6  # frames on either side, over which the move comes and goes
SHARES = (0.05, 0.2)  # of the length of the line that the control has to keep clear of


def nudge_advice(scan_range: ScanRange, found: FoundSnap) -> str | None:
    """The smallest move of the snap's control along one of its axes that has been seen to remove it, in words."""
    snap = found.snap
    control = _control_of(found)
    if control is None or snap.cause.line is None:
        return None
    frames = range(snap.frame - 1 - FADE, snap.frame + FADE + 1)
    length = math.dist(*snap.cause.line)
    with scan_range.playing([found.owner, control]) as player:
        nudger = _Nudger(player, control, found.owner, frames)
        scale = max(player.world_matrix(control).to_scale()[:]) if isinstance(control, PoseBone) else 1
        distances = [float(f"{share * length / (scale or 1):.1g}") for share in SHARES]
        axes = np.flatnonzero(~np.array(control.lock_location)).tolist()
        limit = LEFT_OVER * math.radians(snap.degrees)
        for distance, axis, sign in product(distances, axes, (1, -1)):
            nudger.move = np.eye(3)[axis] * sign * distance
            if nudger.largest_step(frames[FADE : FADE + 2]) > limit or (left := nudger.largest_step(frames)) > limit:
                continue
            if SnapTrial(player, [found.sudden_turn]).verdict(found.sudden_turn) is SnapVerdict.GONE:
                return (
                    f"Move {name_of(control)} on frames {snap.frame - 1} and {snap.frame} by {sign * distance:+g} in "
                    f"its {'XYZ'[axis]} location, and fade that out over {FADE} frames on either side. "
                    f"That leaves {math.degrees(left):.0f}°."
                )
    return None


def _control_of(found: FoundSnap) -> Rotatable | None:
    control = found.snap.cause.control
    objects = []
    for datablock in with_all_inputs([object_of(found.element.owner)]):
        if hasattr(datablock, "pose"):
            objects.append(datablock)
    obj = next((candidate for candidate in objects if control and name_of(candidate) == control.object), None)
    return owner_in(obj, control.bone) if obj and control else None  # type: ignore[arg-type]


class _Nudger:
    """Lets a player show the copy of a control moved from where its keys put it, fading in and out over `frames`."""

    def __init__(self, player: CopyPlayer, control: Rotatable, owner: Rotatable, frames: range) -> None:
        self.watcher = TurnWatcher(player, [owner])
        self.frames = frames
        self.copy = player.copies.of_owner(control)
        self.move = np.zeros(3)
        places = []
        for frame in frames:
            player.show(frame)
            places.append(player.as_shown(control).location[:])
        self._places = np.array(places).T
        path = data_path_of(name_of(control) if isinstance(control, PoseBone) else None, "location")
        for fcurve in fcurves_in(player.copies.with_own_actions(object_of(control))):
            if path_of(fcurve) == path:
                fcurve.mute = True
        player.before_showing = self._place

    def _place(self, frame: float) -> None:
        weight = np.clip(min(frame - self.frames[0], self.frames[-1] - frame) / FADE, 0, 1)
        self.copy.location = [np.interp(frame, self.frames, axis) for axis in self._places] + weight * self.move

    def largest_step(self, frames: range) -> float:
        return float(sizes_of(turns_in(self.watcher.poses(frames))).min(axis=1).max())


# Completing the snaps with what has been seen to help.


def with_remedies(
    scan_range: ScanRange, elements: RigElements, found: list[FoundSnap], seen: set[Rotatable]
) -> Generator[float, None, list[Snap]]:
    """Complete the snaps of one range. `seen`: the owners on which a cure's side effects count.

    Where Blender refuses a trial, the snap stays listed with the advice that needs none.
    """
    by_object: dict[Object, list[FoundSnap]] = {}
    for found_snap in found:
        if found_snap.snap.kind not in (SWITCH, CYCLE) and found_snap.element.type != BENDY_BONE:
            by_object.setdefault(object_of(found_snap.element.owner), []).append(found_snap)
    tried: dict[int, list[Cure]] = {}
    for group in by_object.values():
        with suppress(*ODD_DATA):
            tried |= zip(
                map(id, group), (yield from Trials(_as_found(scan_range, group[0]), elements, group, seen).cures())
            )
    snaps = [found_snap.snap for found_snap in found]
    for number, found_snap in enumerate(found):
        yield 1.0
        with suppress(*ODD_DATA):
            if found_snap.snap.kind == SWITCH:
                snaps[number] = found_snap.snap._replace(
                    cures=keeping_in_place(_as_found(scan_range, found_snap), found_snap)
                )
            elif id(found_snap) in tried:
                snaps[number] = _advised(_as_found(scan_range, found_snap), elements, found_snap, tried[id(found_snap)])
    return snaps


def _as_found(scan_range: ScanRange, found: FoundSnap) -> ScanRange:
    return replace(scan_range, lead_in=found.snap.played_with.lead_in) if found.snap.played_with else scan_range


def _advised(scan_range: ScanRange, elements: RigElements, found: FoundSnap, tried: list[Cure]) -> Snap:
    snap, element = found.snap, found.element
    if snap.cause.code not in KEYS_TO_DELETE and not found.sudden_turn.deformer:
        if keyed := keyed_cause(scan_range, elements, found):
            snap = keyed
        elif not tried and (nudge := nudge_advice(scan_range, found)):
            snap = snap._replace(advice=f"{snap.advice} Or: {nudge}" if snap.cause.code == POLE_ON_LINE else nudge)
        elif not tried and snap.cause.code != POLE_ON_LINE:
            snap = snap._replace(advice=f"No setting helps. {snap.advice}")
    if any(cure.method == curing.NO_LIMITS for cure in tried):
        snap = snap._replace(cause=with_ik_limit(snap.cause, element))
    obstacles = [candidates.obstacle_to(cure, element, scan_range.file.index) for cure in tried]
    offered = [cure for cure, obstacle in zip(tried, obstacles) if not obstacle]
    if tried and not offered:
        snap = snap._replace(advice=f"{obstacles[0]}: {tried[0].words}. {OR_HERE} {snap.advice}")
    return snap._replace(cures=offered)


# Keeping a prop in place where a keyed switch lets it go or takes it up, by keying its own transform there.

SAME = 1e-3  # in a matrix


def keeping_in_place(scan_range: ScanRange, found: FoundSnap) -> list[Cure]:
    """The cure for a switch, if it has been seen to work: keys after which the owner is where it was before.

    The owner must have no later keys of its own, which would have to move along.
    """
    owner = found.element.owner
    frame = found.snap.frame
    obj = object_of(found.element.owner)
    is_prop = not isinstance(owner, PoseBone) or found.element.type in ("CHILD_OF", "ARMATURE")
    if not is_prop or found.owner != owner:  # a limb that is keyed into place would come apart
        return []
    try:
        place = place_for(scan_range, obj, frame)
    except Obstacle:
        return []
    frames = place.action_frames(range(frame - 1, frame + 1)).tolist()
    names = _transforms_of(owner)
    clip = place.layer.clip if place.layer else None
    can_be_keyed = not isinstance(owner, PoseBone) or has_utf8_name(owner)
    if not (clip and can_be_keyed and frames[0] < frames[1]) or _has_keys_after(clip, owner, frames[0]):
        return []

    later = np.linspace(frame, scan_range.all_frames[-1], 8).round().tolist()
    with scan_range.playing([owner]) as player:
        before = _played(player, owner, [frame - 2, frame - 1, *later])
        values, is_stepped = _values_for(player, owner, frame)
        settings = {"clip": clip.names, "frames": frames, "values": dict(zip(names, values)), "stepped": is_stepped}
        cure = Cure(
            f"Key {found.snap.cause.owner} on frame {frame}, so that it stays in place", 0, curing.KEEP, settings
        )
        copies = player.copies
        own = [copies.own_clip(obj, clip)]
        curing.apply(cure, found.element.among(copies), own, Transaction())
        after = _played(player, owner, [frame - 2, frame - 1, *later])
    if np.abs(after[:3] - before[[0, 1, 1]]).max() > SAME * (1 + np.abs(before[1]).max()):
        return []
    change = MatrixChange(before, after)
    cure = cure._replace(moves=round(math.degrees(change.turns.max()), 1))
    cure.shifts = round(float(change.shifts.max()), 3)
    return [cure]


def _transforms_of(owner: Rotatable) -> tuple[str, str, str]:
    return "location", mode_named(owner.rotation_mode).property_name, "scale"


def _has_keys_after(clip: Clip, owner: Rotatable, frame: float) -> bool:
    paths = {curing.path_to(owner, name) for name in _transforms_of(owner)}
    fcurves = (fcurve for fcurve in clip.container.fcurves if path_of(fcurve) in paths)
    return any(fcurve.lock or len(fcurve.modifiers) or fcurve.range()[1] > frame for fcurve in fcurves)


def _played(player: CopyPlayer, owner: Rotatable, frames: list[float]) -> Floats:
    matrices = np.array([player.matrices(frame) for frame in frames])
    return player.in_world(matrices, np.array([player.indices[owner]]))[:, 0]


def _values_for(
    player: CopyPlayer, owner: Rotatable, frame: int
) -> tuple[list[tuple[Sequence[float], Sequence[float]]], bool]:
    """The owner's transforms before and after the switch, and whether that is sudden and not a fade of one frame."""
    worlds = []
    for moment in (frame - 1, frame - 0.5, frame):
        player.show(moment)
        worlds.append(player.world_matrix(owner))
    shown = player.as_shown(owner)
    location, rotation, scale = (shown.matrix_basis @ worlds[2].inverted_safe() @ worlds[0]).decompose()
    old = [tuple(getattr(shown, name)) for name in _transforms_of(owner)]
    numbers = mode_named(owner.rotation_mode).values_near(np.array(rotation)[:, None], np.array(old[1])[:, None])
    halves = [(one - other).to_3x3() for one, other in pairwise(worlds)]
    first, second = (np.abs(np.array(half)).sum() for half in halves)
    new = location[:], tuple(numbers[:, 0].tolist()), scale[:]
    return list(zip(old, new)), bool(min(first, second) < max(first, second) / 4)
