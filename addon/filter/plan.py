# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the filter makes of a track."""

from dataclasses import dataclass, field

from ..report.findings import Flip, Glitch, Jump, Spin, Swing, Unsure
from ..report.notes import Note
from .draft import Draft


@dataclass
class Plan:
    """The curves as they should be, and what there is to say about them."""

    draft: Draft
    flips: list[Flip] = field(default_factory=list)
    spins: list[Spin] = field(default_factory=list)
    unsure: list[Unsure] = field(default_factory=list)
    swings: list[Swing] = field(default_factory=list)
    skipped: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    glitches: list[Glitch] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    is_shifted: bool = False  # as a whole, though it has no flip
