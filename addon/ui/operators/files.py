# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fixing a BVH, glTF or FBX file on disk. The open scene plays no part in it."""

from itertools import count
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Context, Event, Operator

from ...errors import UnflipError
from ...jobs.delivered_files import SUFFIXES, fix_file
from ...options import FixOptions
from ..settings import ANCHORS
from ..wording import say

_PATTERNS = ";".join(f"*{suffix}" for suffix in SUFFIXES)
_OPTIONS = ("fix_unsure", "keep_spins", "mend_glitches")  # all that a report on a file can recommend, with the anchor
_SWITCHES = {name: switch for name, switch in FixOptions.switches().items() if name in _OPTIONS}


class WM_OT_unflip_file(Operator):
    bl_idname = "wm.unflip_file"
    bl_label = "Fix Flips"
    bl_description = "Write a copy of a BVH, glTF or FBX file beside it, in which only flipped rotation numbers differ"

    __annotations__ = {
        "filepath": StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE"}),
        "filter_glob": StringProperty(default=_PATTERNS, options={"HIDDEN"}),
        **{
            name: BoolProperty(name=each.label, description=each.description, default=each.default)
            for name, each in _SWITCHES.items()
        },
        "anchor": EnumProperty(name="Anchor", items=[each for each in ANCHORS if each[0] != "FRAME"]),
    }

    def invoke(self, context: Context, event: Event) -> set[Any]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self: Any, context: Context) -> set[Any]:
        source = Path(bpy.path.abspath(self.filepath))
        options = FixOptions(**{name: getattr(self, name) for name in (*_OPTIONS, "anchor")})
        try:
            output = _free_name_beside(source)
            report = fix_file(source, output, options, overwrite=False, copies_clean=False)
        except (UnflipError, OSError, ValueError) as error:
            self.report({"ERROR"}, f"{source.name}: {error}")
            return {"CANCELLED"}
        outcome = f"Saved as {output.name}" if report.counts["changed"] else "Nothing was written"
        causes = [note for track in report.tracks for note in track.skipped] + report.warnings
        for note in report.remarks:
            self.report({"INFO"}, say(note))
        for note in dict.fromkeys(causes):
            self.report({"WARNING"}, say(note))
        self.report({"WARNING" if causes else "INFO"}, f"{source.name}: {report.headline}. {outcome}")
        return {"FINISHED"}


def _free_name_beside(source: Path) -> Path:
    endings = ("_unflipped" + (f"_{number}" if number > 1 else "") for number in count(1))
    return next(path for ending in endings if not (path := source.with_stem(source.stem + ending)).exists())


CLASSES = (WM_OT_unflip_file,)
