# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing the open file, and writing down every object, bone and driven value."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy

from ..blender.dependents.readers import all_drivers, needs_python
from ..blender.finding.index import Index, TrackRef
from ..blender.storage.clips import Clip, play_alone
from ..blender.storage.names import full_name_of
from ..playback.temporary_changes import TemporaryChanges, go_to_frame
from ..rotation.arrays import Floats
from . import staging
from .playthroughs import Playthrough
from .recorded_items import RecordedItems, owner_label, value_label
from .stepped_keys import SteppedTrack, changed_refs, step_keys


@dataclass
class Recording:
    """What a file has played.

    The first axis of each array runs over the moments, and the second over the things that the labels name.
    """

    moments: list[str]  # in words
    frames: list[float]
    matrix_labels: list[str]
    matrices: list[Floats]  # each (things, 4, 4), by columns
    value_labels: list[str]
    values: list[Floats]
    python_drivers_left_out: int


def record(
    stepped_tracks: list[SteppedTrack],
    playthroughs: list[Playthrough],
    fix_flips: Callable[[], None] | None,
    *,
    backwards: bool = False,
) -> Recording:
    """Play the open file, and write down all that moves.

    This alters the open file. `backwards`: play each play-through from its end, but write it down in the usual order.
    With `fix_flips`, the curves play as they are once that has run. Without it, they are stepped on their keys.
    """
    with staging.away_from_disk_caches():
        index = Index()
        changed = changed_refs(index, stepped_tracks)
        for obj in {obj for clip in changed for obj in index.players(clip)}:
            staging.remove_blends(obj)
        if fix_flips:
            fix_flips()
        else:
            step_keys(index, stepped_tracks)
        return _Recorder(index, changed, playthroughs).play(backwards)


class _Recorder:
    """Plays the play-throughs of the open file, and makes the recording."""

    def __init__(self, index: Index, changed: dict[Clip, list[TrackRef]], playthroughs: list[Playthrough]) -> None:
        self.index, self.changed, self.playthroughs = index, changed, playthroughs
        self.scenes = {full_name_of(scene): scene for scene in bpy.data.scenes}
        self.objects = {full_name_of(obj): obj for obj in bpy.data.objects}
        self.clips = index.clips_by_name
        self.changes = TemporaryChanges()  # never ended, since the next step opens a file anyway
        # Read now, while the owners still have the values that the file came with.
        self.unkeyed = {
            (name, clip): staging.unkeyed_channels(index, self.objects[name], changed.get(self.clips[clip], []))
            for playthrough in playthroughs
            for name, clip in playthrough.played_alone.items()
        }
        staging.expose_everything(
            self.changes, index, [self.scenes[name] for name in {playthrough.scene for playthrough in playthroughs}]
        )
        for playthrough in playthroughs:
            self.scenes[playthrough.scene].view_layers[0].update()  # this also has results copied back to the originals
        self.items = RecordedItems()

    def play(self, backwards: bool) -> Recording:
        matrix_labels = list(map(owner_label, self.items.owners))
        value_labels = [value_label(datablock, fcurve) for datablock, _, fcurve in self.items.drivers]
        recording = Recording([], [], matrix_labels, [], value_labels, [], 0)
        for playthrough in self.playthroughs:
            self._set_up(playthrough)
            order = slice(None, None, -1 if backwards else 1)
            matrices, values = zip(*(self._show(playthrough, frame) for frame in playthrough.frames[order]))
            recording.matrices += matrices[order]
            recording.values += values[order]
            recording.frames += playthrough.frames
            recording.moments += [_described(playthrough)] * len(playthrough.frames)
        recording.python_drivers_left_out = sum(_was_left_out(fcurve) for _, _, fcurve in all_drivers())
        return recording

    def _set_up(self, playthrough: Playthrough) -> None:
        if playthrough.played_alone:
            staging.rest_pose(self.index, self.changed)
        for name, clip in playthrough.played_alone.items():
            play_alone(self.objects[name], self.clips[clip])
            for owner, property_name, channel, value in self.unkeyed[name, clip]:
                getattr(owner, property_name)[channel] = value

    def _show(self, playthrough: Playthrough, frame: float) -> tuple[Floats, Floats]:
        go_to_frame(self.scenes[playthrough.scene], frame)
        return self.items.matrices(), self.items.values()


def _described(playthrough: Playthrough) -> str:
    actions = sorted({action for action, _ in playthrough.played_alone.values()})
    return f" of {', '.join(map(repr, actions[:3]))}" if actions else ""


def _was_left_out(fcurve: bpy.types.FCurve) -> bool:
    """Whether a driver did not run.

    With scripts off, Blender plays the expressions that it finds harmless, and marks the others invalid.
    """
    return needs_python(fcurve) and not (fcurve.driver and fcurve.driver.is_valid)
