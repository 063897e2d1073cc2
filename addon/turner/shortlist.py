# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Of many selected steps, the few on which a choice can change anything. Planning each would take seconds."""

import math

import numpy as np

from ..curves.track import Track
from ..drafts.draft import Draft
from ..filter.advice.swings import DISTANT_SHARES, strays_of
from ..filter.analysis import analyse
from ..options import FixOptions
from .breakdowns import steps_in_doubt

NEARLY_STRAIGHT = math.radians(0.3)


def shortlist(track: Track, way: str, frames: list[float]) -> list[float]:
    """Those of `frames`, each the end of a step, that are worth planning."""
    draft = Draft(track)
    if not all(curve.is_sound for curve in track.curves):
        return frames[:1]  # one is enough to report the damage
    timeline = draft.timeline
    ends = timeline.frames[1:]
    if way == "SHORT":
        flips = analyse(track, FixOptions(keep_spins=False)).flips
        worthwhile = np.array([flip.frame for flip in flips])
    elif way == "STRAIGHT":
        strays = strays_of(timeline, draft.rotation_mode, draft.curves, np.arange(len(ends)), DISTANT_SHARES)
        worthwhile = ends[strays > NEARLY_STRAIGHT]
    elif way == "KEEP" and timeline.is_aligned:
        worthwhile = ends[steps_in_doubt(draft.rotation_mode, timeline.values)]
    else:
        return frames
    return np.intersect1d(frames, worthwhile).tolist()
