# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`mend`: turning one glitch or one jump back, on request."""

from ..blender.finding.index import Index
from ..blender.finding.owners import owner_of
from ..curves.curve import SAME_FRAME
from ..curves.spacing import TWO_FRAMES
from ..errors import OptionError
from ..options import DEFAULTS, MendOptions
from ..report.report import Picks, Place, Report
from .fixing import check, fix_steps
from .turning import site_of


def mend(owner: object, frame: float, action: object, earlier: bool) -> Report:
    found = owner_of(Index(), owner)
    place = site_of(found, action).place
    for entry in check(Picks({place: (frame - TWO_FRAMES, frame)}), DEFAULTS).tracks:
        listed = [(jump.start, jump.frame, False) for jump in entry.jumps if abs(jump.frame - frame) < SAME_FRAME]
        glitches = [(glitch.start, glitch.frame, True) for glitch in entry.glitches][::-1]  # inner ones first
        listed += [each for each in glitches if frame <= each[1] + SAME_FRAME]
        listed += [each for each in glitches if frame <= each[1] + 1 + SAME_FRAME]  # the snap back lands there
        for start, end, comes_back in listed[:1]:
            return mend_all([one_mend(place, start, end, comes_back=comes_back, earlier=earlier)])
    raise OptionError(f"no glitch or pose jump of {found.name!r} lands on frame {frame:g}")


def one_mend(place: Place, start: float, end: float, *, comes_back: bool, earlier: bool) -> tuple[Picks, MendOptions]:
    """The fix that mends the finding from `start` to `end`, and any flip that this leaves on the key after it."""
    last = end + TWO_FRAMES if comes_back else end
    options = MendOptions(start=start, comes_back=comes_back, earlier=earlier and not comes_back)
    return Picks({place: (start + 10 * SAME_FRAME, last)}), options


def mend_all(steps: list[tuple[Picks, MendOptions]]) -> Report:
    report = fix_steps(list(steps))
    report.operation = "mend"
    return report
