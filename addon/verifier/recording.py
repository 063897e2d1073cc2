# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing the open file, and writing down every object, bone and driven value."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy

from ..blender.dependents.readers import all_drivers, needs_python
from ..blender.finding.index import Index, Site
from ..blender.storage.clips import Clip, play_alone
from ..blender.storage.names import full_name_of
from ..playback.rehearsal import Rehearsal, go_to_frame
from ..rotation.arrays import Floats
from . import staging
from .cast import Cast, owner_label, value_label
from .holds import Hold, changed_sites, hold_in_steps
from .takes import Take


@dataclass
class Recording:
    """The first axis of each array runs over the moments, and the second over the things that the labels name."""

    moments: list[str]  # in words
    frames: list[float]
    matrix_labels: list[str]
    matrices: list[Floats]  # each (things, 4, 4), by columns
    value_labels: list[str]
    values: list[Floats]
    python_drivers_left_out: int


def record(
    holds: list[Hold], takes: list[Take], fix_flips: Callable[[], None] | None, *, backwards: bool = False
) -> Recording:
    """This alters the open file. `backwards`: play each take from its end, but write it down in the usual order.

    With `fix_flips`, the curves play as they are once that has run. Without it, they are held on their keys.
    """
    with staging.away_from_disk_caches():
        index = Index()
        changed = changed_sites(index, holds)
        for obj in {obj for clip in changed for obj in index.players(clip)}:
            staging.remove_blends(obj)
        if fix_flips:
            fix_flips()
        else:
            hold_in_steps(index, holds)
        return _Player(index, changed, takes).play(backwards)


class _Player:
    def __init__(self, index: Index, changed: dict[Clip, list[Site]], takes: list[Take]) -> None:
        self.index, self.changed, self.takes = index, changed, takes
        self.scenes = {full_name_of(scene): scene for scene in bpy.data.scenes}
        self.objects = {full_name_of(obj): obj for obj in bpy.data.objects}
        self.clips = index.clips_by_name
        self.rehearsal = Rehearsal()  # never ended, since the next step opens a file anyway
        # Read now, while the owners still have the values that the file came with.
        self.unkeyed = {
            (name, clip): staging.unkeyed_channels(index, self.objects[name], changed[self.clips[clip]])
            for take in takes
            for name, clip in take.solos.items()
        }
        staging.expose_everything(self.rehearsal, index, [self.scenes[name] for name in {take.scene for take in takes}])
        for take in takes:
            self.scenes[take.scene].view_layers[0].update()  # this also has results copied back to the originals
        self.cast = Cast()

    def play(self, backwards: bool) -> Recording:
        matrix_labels = list(map(owner_label, self.cast.owners))
        value_labels = [value_label(datablock, fcurve) for datablock, _, fcurve in self.cast.drivers]
        recording = Recording([], [], matrix_labels, [], value_labels, [], 0)
        for take in self.takes:
            self._set_up(take)
            order = slice(None, None, -1 if backwards else 1)
            matrices, values = zip(*(self._show(take, frame) for frame in take.frames[order]))
            recording.matrices += matrices[order]
            recording.values += values[order]
            recording.frames += take.frames
            recording.moments += [_described(take)] * len(take.frames)
        recording.python_drivers_left_out = sum(_was_left_out(fcurve) for _, _, fcurve in all_drivers())
        return recording

    def _set_up(self, take: Take) -> None:
        if take.solos:
            staging.rest_pose(self.index, self.changed)
        for name, clip in take.solos.items():
            play_alone(self.objects[name], self.clips[clip])
            for owner, property_name, channel, value in self.unkeyed[name, clip]:
                getattr(owner, property_name)[channel] = value

    def _show(self, take: Take, frame: float) -> tuple[Floats, Floats]:
        go_to_frame(self.scenes[take.scene], frame)
        return self.cast.matrices(), self.cast.values()


def _described(take: Take) -> str:
    actions = sorted({action for action, _ in take.solos.values()})
    return f" of {', '.join(map(repr, actions[:3]))}" if actions else ""


def _was_left_out(fcurve: bpy.types.FCurve) -> bool:
    """With scripts off, Blender plays the expressions that it finds harmless, and marks the others invalid."""
    return needs_python(fcurve) and not (fcurve.driver and fcurve.driver.is_valid)
