# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Proof that a file which has been smoothed over plays as its input did, outside the ranges that the report states."""

from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object

from ...blender.finding.index import Index
from ...blender.storage.clips import Clip
from ...blender.storage.names import full_name_of
from ...core.errors import UnflipError
from ...report.report import Report
from .comparing import FileJob, PlaybackCheck, tolerance_for
from .playthroughs import SCENE_FRAMES, Playthrough
from .recording import RecordedItems
from .verifying import Verification

BESIDE = np.array([0, 0.5, 1, 1.5, 2, 3])  # frames beyond each end of a range


class _Range(NamedTuple):
    """Some frames of a clip, in its own time, that may have changed."""

    clip: Clip
    first: float
    last: float

    def holds(self, frame: float) -> bool:
        """Whether the clip plays a changed pose on `frame`, be it in a later round of its Cycles modifiers."""
        start, end = self.clip.action.frame_range[:]
        in_first_round = start + (frame - start) % ((end - start) or 1)
        return any(self.first < each < self.last for each in (frame, in_first_round))


def verify_bridges(report: Report, job: FileJob) -> tuple[Report, Verification]:
    """Play the input and the saved output, and compare them. Call it with the job's result open.

    Raises UnflipError if anything differs outside the ranges.
    """
    index = Index()
    ranges = [
        _Range(clip, *np.where(entry.open_ends, (-np.inf, np.inf), entry.bridged_keys).tolist())
        for entry in report.tracks
        for clip in index.clips.values()
        if entry.bridged_keys and (clip.action_name, clip.slot_name) == (entry.action, entry.slot)
    ]
    clips = dict.fromkeys(each.clip for each in ranges)
    choices = [{}, *({obj: clip} for clip in clips if not clip.is_active for obj in index.players(clip)[:1])]
    playthroughs = [each for alone in choices if (each := _outside(ranges, index, alone)).frames]
    actions = len({clip.action for clip in clips})
    if not playthroughs:
        return report, Verification(0, actions, False)

    job.open_input()
    check = PlaybackCheck(job, [], playthroughs, tolerance_for(RecordedItems(), {}, only_readers=False), False)
    for found in check.of_output()[:1]:
        raise UnflipError(
            f"not saved (scene_changed): {found.item} would change by {found.size} at {found.moment}, which lies "
            "outside the smoothed ranges; --no-verify saves anyway"
        )
    return report, Verification(len(check.before.frames), actions, check.before.python_drivers_left_out > 0)


def _outside(ranges: list[_Range], index: Index, alone: dict[Object, Clip]) -> Playthrough:
    """The frames to play, beside each range and across the scene, while some objects play one clip `alone`."""
    scene = bpy.context.scene
    assert scene
    time_scale = scene.render.frame_map_old / scene.render.frame_map_new
    # Each range that plays, with the layer that places it in time. That is None for a clip alone.
    playing = [(each, None) for each in ranges if each.clip in alone.values()] + [
        (each, layer)
        for each in ranges
        for obj in each.clip.users
        for layer in index.stack(obj).layers
        if layer.clip is each.clip and obj not in alone
    ]
    moments = set(np.linspace(scene.frame_start, scene.frame_end, SCENE_FRAMES).round() * time_scale)
    for each, layer in playing:
        beside = list(filter(np.isfinite, [*(each.first - BESIDE), *(each.last + BESIDE)]))
        moments.update(map(layer.scene_frame, beside) if layer else beside)
    frames = [
        float(moment / time_scale)
        for moment in sorted(moments)
        if not any(each.holds(layer.action_frame(moment) if layer else moment) for each, layer in playing)
    ]
    return Playthrough(full_name_of(scene), frames, {full_name_of(obj): clip.names for obj, clip in alone.items()})
