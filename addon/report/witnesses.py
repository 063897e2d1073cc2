# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the other controls of a rig do on the same step is evidence.

A pose that is pasted after a backflip sends four controls the long way. If three of those are plain flips, the fourth
is hardly meant, even if its short way is long too. It is still left as keyed, and only listed as unsure.
"""

from collections.abc import Iterable
from dataclasses import replace

from .findings import DoubtedStep
from .report import TrackReport


def with_doubts(tracks: list[TrackReport], witnesses: Iterable[TrackReport] = ()) -> list[TrackReport]:
    """`tracks`, with no step likely meant on which one of them, or one of the `witnesses`, has a flip."""
    flipped = {
        (track.action, track.slot, flip.start, flip.frame) for track in (*tracks, *witnesses) for flip in track.flips
    }

    def doubted(track: TrackReport) -> TrackReport:
        steps = [
            DoubtedStep(*step)
            if step.likely_meant and not step.comes_back and (track.action, track.slot, *step[:2]) in flipped
            else step
            for step in track.unsure
        ]
        return replace(track, unsure=sorted(steps, key=lambda step: step.likely_meant))

    return [doubted(track) if track.unsure and track.bone else track for track in tracks] if flipped else tracks
