# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The bridges that are in a file: removing one, and warning when an edit has made one stale."""

import bpy
from bpy.types import Action

from ..blender.finding.index import Index
from ..blender.playback.scratch import ScratchData
from ..blender.storage.clips import all_clips_in
from ..core.drafts.obstacles import Obstacle
from ..core.errors import TargetError
from ..report import notes
from ..report.report import Report, TrackReport
from ..report.snaps import Bridge
from ..rigs.bridges import stored
from ..rigs.bridges.staleness import bridges_of
from ..rigs.elements import RigElements
from ..rigs.scan.reasons import control_of
from ..rigs.scan_ranges import ScannedFile, find


def remove_bridge(bridge: Bridge) -> Report:
    """Take out all that was added for one of a scan's bridges."""
    if not isinstance(bridge, Bridge):
        raise TargetError(f"bridge must be one of a scan's `bridges`, not {type(bridge).__name__}")
    index = Index()
    entry = TrackReport(bridge.object, bridge.bone, bridge.action, bridge.place[2], "constraints", None)
    try:
        stored.remove(index, _found_again(index, bridge))
    except Obstacle as obstacle:
        entry.skipped = [obstacle.note]
    else:
        entry.changed = True
        assert bpy.context.view_layer
        bpy.context.view_layer.update()
    return Report("remove_bridge", [entry])


def _found_again(index: Index, bridge: Bridge) -> stored.StoredBridge:
    object_name, action_name, slot_name, first = bridge.place
    obj = find(bpy.data.objects, object_name)
    action = action_name and find(bpy.data.actions, action_name)
    if obj:
        for found in stored.stored_bridges(index, obj):
            clip = (found.clip.action, found.clip.slot_name) if found.clip else (None, None)
            if clip == (action, slot_name) and found.first == first and bridge.bone in found.bones:
                return found
    raise TargetError(f"the bridge of {bridge.owner!r} has been changed or removed since the scan: scan again")


def _has_bridges(action: Action) -> bool:
    return any(map(stored.has_bridges, all_clips_in(action)))


def with_stale_bridges(report: Report) -> Report:
    """Add a warning for each bridge that no longer fits, and that one of the report's changed tracks feeds."""
    changed = {(track.object, track.bone) for track in report.tracks if track.changed}
    if not (changed and any(map(_has_bridges, bpy.data.actions))):
        return report
    assert bpy.context.scene
    file = ScannedFile(bpy.context.scene, ScratchData())
    elements = RigElements()
    fed = set()
    for obj in bpy.context.scene.objects:
        for stored_bridge in stored.stored_bridges(file.index, obj):
            for owner in stored_bridge.owners:
                controls = map(control_of, elements.upstream([owner]))
                if not changed.isdisjoint(controls):
                    fed.add((obj, control_of(owner).bone))
    with file.scratch.discarded():
        objects = dict.fromkeys(obj for obj, _ in fed)
        for obj in objects:
            for bridge in bridges_of(file, [obj], in_all_actions=True):
                if bridge.stale and (obj, bridge.bone) in fed:
                    frames = {"first": bridge.start, "last": bridge.frame}
                    report.warnings.append(notes.STALE_BRIDGE.about(owner=bridge.owner, reason=bridge.reason, **frames))
    return report
