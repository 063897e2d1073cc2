# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`mend`: turning one glitch or one jump back, on request."""

from ..blender.finding.index import Index
from ..blender.finding.owners import owner_of
from ..curves.curve import SAME_FRAME
from ..curves.spacing import TWO_FRAMES
from ..errors import OptionError
from ..options import DEFAULTS, MendOptions
from ..report.findings import Glitch, Jump
from ..report.report import Picks, Place, Report, TrackReport
from .fixing import check, fix_steps
from .turning import site_of


def mend(owner: object, frame: float, action: object, earlier: bool) -> Report:
    found = owner_of(Index(), owner)
    place = site_of(found, action).place
    for entry in check(Picks({place: (frame - TWO_FRAMES, frame)}), DEFAULTS).tracks:
        if finding := _finding_on(entry, frame):
            comes_back = isinstance(finding, Glitch)
            return mend_all([one_mend(place, finding.start, finding.frame, comes_back=comes_back, earlier=earlier)])
    raise OptionError(f"no glitch or pose jump of {found.name!r} lands on frame {frame:g}")


def _finding_on(entry: TrackReport, frame: float) -> Jump | Glitch | None:
    """A jump that lands there, or else a glitch that covers it, or else one whose snap back lands there."""
    inner_first = entry.glitches[::-1]
    found: list[Jump | Glitch] = [jump for jump in entry.jumps if abs(jump.frame - frame) < SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + 1 + SAME_FRAME]
    return found[0] if found else None


def one_mend(place: Place, start: float, end: float, *, comes_back: bool, earlier: bool) -> tuple[Picks, MendOptions]:
    """The fix that mends the finding from `start` to `end`, and any flip that this leaves on the key after it."""
    last = end + TWO_FRAMES if comes_back else end
    options = MendOptions(start=start, comes_back=comes_back, earlier=earlier and not comes_back)
    return Picks({place: (start + 10 * SAME_FRAME, last)}), options


def mend_all(steps: list[tuple[Picks, MendOptions]]) -> Report:
    report = fix_steps(list(steps))
    report.operation = "mend"
    return report
