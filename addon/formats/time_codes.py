# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""USD's time codes, which the user counts, and frames, by which the filter tells a bake from distant keys."""

import re
from dataclasses import replace

from ..options import FixOptions
from ..report.findings import KINDS
from ..report.notes import Note
from ..report.report import TrackReport

_FRAME_IN_WORDS = re.compile(r"(?<=frame )-?\d+(\.\d+)?")


def in_frames(options: FixOptions, codes_per_frame: float) -> FixOptions:
    if codes_per_frame == 1:
        return options
    first, last = options.frames
    anchor = options.anchor if isinstance(options.anchor, str) else options.anchor / codes_per_frame
    return replace(options, frames=(first / codes_per_frame, last / codes_per_frame), anchor=anchor)


def in_time_codes(entry: TrackReport, codes_per_frame: float) -> TrackReport:
    if codes_per_frame == 1:
        return entry

    def code_of(frame: float) -> float:
        return round(frame * codes_per_frame, 6)

    def reworded(note: Note) -> Note:
        return replace(note, reason=_FRAME_IN_WORDS.sub(lambda found: f"{code_of(float(found[0])):g}", note.reason))

    for kind in KINDS:
        findings = getattr(entry, kind.key)
        findings[:] = [found._replace(start=code_of(found.start), frame=code_of(found.frame)) for found in findings]
    entry.skipped, entry.warnings = list(map(reworded, entry.skipped)), list(map(reworded, entry.warnings))
    return entry
