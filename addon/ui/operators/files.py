# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Checking and fixing delivered files on disk. The open scene plays no part in it."""

from pathlib import Path
from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, StringProperty
from bpy.types import Context, Event, Operator, OperatorFileListElement

from ...core.errors import UnflipError
from ...core.options import FixOptions
from ...jobs.delivered_files import SUFFIXES, check_file, fix_file
from ...report.report import Report
from ..settings import ANCHORS
from ..wording import say
from .running import OperatorResult

_PATTERNS = ";".join(f"*{suffix}" for suffix in SUFFIXES)
_OPTIONS = ("fix_unsure", "keep_spins", "mend_glitches")  # all that a report on a file can recommend, with the anchor
_SWITCHES = {name: switch for name, switch in FixOptions.switches().items() if name in _OPTIONS}
RESULTS = (
    ("COPY", "Save a Copy", "Write a fixed copy beside each file that has flips"),
    ("REPLACE", "Replace", "Replace each file that has flips. The original stays as a backup, such as take.fbx1"),
    ("CHECK", "Only Check", "Report the flips, and write nothing"),
)


class WM_OT_unflip_file(Operator):
    bl_idname = "wm.unflip_file"
    bl_label = "Fix Flips"
    bl_description = "Check or fix BVH, glTF, FBX and USD files as they are. Only flipped rotation numbers change"

    if TYPE_CHECKING:
        filepath: str
        files: list[OperatorFileListElement]
        directory: str
        result: str

    __annotations__ = {
        "filepath": StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE"}),
        "files": CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"}),
        "directory": StringProperty(subtype="DIR_PATH", options={"HIDDEN", "SKIP_SAVE"}),
        "filter_glob": StringProperty(default=_PATTERNS, options={"HIDDEN"}),
        "result": EnumProperty(name="Result", items=RESULTS, options={"SKIP_SAVE"}),
        **{
            name: BoolProperty(name=switch.label, description=switch.description, default=switch.default)
            for name, switch in _SWITCHES.items()
        },
        "anchor": EnumProperty(name="Anchor", items=[anchor for anchor in ANCHORS if anchor[0] != "FRAME"]),
    }

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> OperatorResult:
        chosen = [Path(bpy.path.abspath(self.directory), file.name) for file in self.files if file.name]
        sources = chosen or [Path(bpy.path.abspath(self.filepath))]
        options = FixOptions(**{name: getattr(self, name) for name in (*_OPTIONS, "anchor")})
        reports = []
        for source in sources:
            try:
                report, outcome = _handled(source, options, self.result, dict.fromkeys(sources))
            except (UnflipError, OSError, ValueError) as error:
                self.report({"ERROR"}, f"{source.name}: {error}")
                continue
            self._announce(source, report, outcome)
            reports.append(report)
        if len(sources) > 1:
            with_flips = sum(bool(report.counts["flips"]) for report in reports)
            self.report({"INFO"}, f"{with_flips} of {len(reports)} files had flips. The Info log has each")
        return {"FINISHED"} if reports else {"CANCELLED"}

    def _announce(self, source: Path, report: Report, outcome: str) -> None:
        causes = []
        for track in report.tracks:
            causes += track.skipped
        causes += report.warnings
        for note in report.remarks:
            self.report({"INFO"}, say(note))
        for note in dict.fromkeys(causes):
            self.report({"WARNING"}, say(note))
        self.report({"WARNING" if causes else "INFO"}, f"{source.name}: {report.headline}. {outcome}")


def _handled(source: Path, options: FixOptions, result: str, given: dict[Path, None]) -> tuple[Report, str]:
    """Check or fix one of the `given` files. Also returns what was written, in words."""
    if result == "CHECK":
        return check_file(source, options, given), "Nothing was written"
    output = source if result == "REPLACE" else _free_name_beside(source)
    report = fix_file(source, output, options, overwrite=output == source, copies_clean=False, given=given)
    if not report.counts["changed"]:
        return report, "Nothing was written"
    return report, "Replaced, with a backup beside it" if output == source else f"Saved as {output.name}"


def _free_name_beside(source: Path) -> Path:
    path = source.with_stem(f"{source.stem}_unflipped")
    number = 1
    while path.exists():
        number += 1
        path = source.with_stem(f"{source.stem}_unflipped_{number}")
    return path


CLASSES = (WM_OT_unflip_file,)
