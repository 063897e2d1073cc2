# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One round of the filter's passes: where it may work, and what it has left as keyed."""

from dataclasses import dataclass, field

import numpy as np

from ....report.findings import WRAP, Flip, Glitch, Spin, Unsure
from ....report.notes import Note
from ....rotation.arrays import Floats, Mask
from ...curves.curve import SAME_FRAME
from ...curves.track import FrameRange, overlaps
from ...drafts.draft import Draft
from ...options import FixOptions
from ..advice.glitches_and_jumps import displaced_keys_of
from ..judge.readings import WholeTrack
from ..judge.thresholds import BRIEF


@dataclass
class Analysis:
    """What analysing a track gives: the keys as they should be, and what there is to say about them."""

    draft: Draft
    flips: list[Flip]
    spins: list[Spin]
    unsure: list[Unsure]
    skipped: list[Note]
    warnings: list[Note] = field(default_factory=list)
    glitches: list[Glitch] = field(default_factory=list)
    is_shifted: bool = False  # as a whole, though it has no flip


class Round:
    """One round of the three passes over a draft, with the steps that they have left as keyed."""

    def __init__(self, draft: Draft, options: FixOptions, frame_range: FrameRange) -> None:
        self.draft = draft
        self.options = options
        self.frame_range = frame_range
        self.whole_track = WholeTrack(draft)
        self.spins: list[Spin] = []
        self.unsure: dict[FrameRange, Unsure] = {}
        # Both are by channel, with an entry for each of that channel's own segments.
        self.spinning: dict[int, Mask] = {}
        self.kept: dict[int, Mask] = {}  # spinning or unsure
        self._left: dict[FrameRange, Flip] = {}
        self._reasons: list[Note] = []
        self._closed = draft.track.cuts + (_find_detours(draft) if options.keep_spins else [])

    def is_open(self, frames: Floats) -> Mask:
        """Whether the steps that end on `frames` are to be judged."""
        first, last = self.frame_range
        is_open = (frames >= first - SAME_FRAME) & (frames <= last + SAME_FRAME)
        return is_open & ~overlaps(self._closed, frames - SAME_FRAME, frames) if self._closed else is_open

    def on_timeline(self, segments: dict[int, Mask]) -> Mask:
        """The timeline's steps that lie in one of the marked segments of any channel."""
        timeline = self.draft.timeline
        steps = np.zeros(len(timeline.frames) - 1, dtype=bool)
        for channel, marked in segments.items():
            steps |= timeline.spread(channel, marked)
        return steps

    def leave(self, starts: Floats, ends: Floats, kind: str, axes: str, reason: Note) -> None:
        """Record flips that cannot be fixed. Wraps on several axes of one step count once."""
        for span in zip(starts.tolist(), ends.tolist()):
            earlier = self._left.get(span)
            earlier_axes = earlier.axes if earlier and earlier.kind == kind == WRAP else ""
            self._left[span] = Flip(*span, kind, earlier_axes + axes, fixable=False, worth_a_look=False)
        if len(starts):
            self._reasons.append(reason)

    def analysis(self) -> Analysis:
        unsure = [step for span, step in self.unsure.items() if span not in self._left]
        return Analysis(self.draft, list(self._left.values()), self.spins, unsure, self._reasons)


def _find_detours(draft: Draft) -> list[FrameRange]:
    """Where the pose jumps out and back, and the nearest key, step by step, would come back on other numbers.

    In 14°, -164°, 18° it would make -342° of the 18°, and move every later key for no gain.
    """
    rotation_mode = draft.rotation_mode
    detours = []
    for displaced in displaced_keys_of(draft):
        if not displaced.comes_back or displaced.goes_round:
            continue
        first = displaced.first
        last = displaced.last
        frames = draft.timeline.frames
        values = draft.timeline.values[:, first : last + 1]
        ends_agree = np.allclose(rotation_mode.nearest(values[:, :1], values[:, -1:]), values[:, -1:])
        chained = rotation_mode.continuous(rotation_mode.poses(values), values[:, 0])
        if ends_agree and not np.allclose(rotation_mode.nearest(chained[:, -1:], values[:, -1:]), values[:, -1:]):
            # Inside a long glitch there may be true flips.
            spans = [(first, last)] if last - first <= BRIEF + 1 else [(first, first + 1), (last - 1, last)]
            detours += [(frames[start], frames[end]) for start, end in spans]
    return detours
