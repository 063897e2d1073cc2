# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the choices of a row would do, and doing them."""

from dataclasses import replace

from ...errors import OptionError
from ...jobs.converting.owners import convert_owners_of
from ...jobs.fixing import fix_steps
from ...jobs.mending import mend_all, one_mend
from ...jobs.previews import StepPreview, preview_fix, preview_turn
from ...jobs.turning import turn_steps
from ...options import BEST, FixOptions, MendOptions, TurnOptions
from ...report.report import Picks, Report
from .rows import Row

NOTICEABLY_BENT = 5  # degrees from the shortest arc


def other_way_of(row: Row) -> str | None:
    """The row's first choice that changes the motion."""
    return next((way for way in row.choices if way not in ("KEEP", "CONVERT", "BEST")), None)


def preview_of(row: Row, options: FixOptions) -> StepPreview | None:
    """The other way, beside the motion as keyed."""
    way = other_way_of(row)
    if way is None:
        return None
    if way == "MEND":
        return preview_fix(*_mend_for(row, way), row.frames)
    if way == "SHORT":
        return preview_fix(*_fix_for(row, options), row.frames)
    try:
        return preview_turn(row.place, way, row.frames)
    except OptionError:
        return None


def distinct_choices(row: Row, preview: StepPreview | None) -> list[str]:
    """Where the short way follows the shortest arc anyway, straightening would give the same."""
    short_way_bends = preview is not None and preview.other.stray > NOTICEABLY_BENT
    return [way for way in row.choices if way != "STRAIGHT" or "SHORT" not in row.choices or short_way_bends]


def carry_out(rows: list[Row], way: str, options: FixOptions) -> Report:
    """Raises OptionError where a step has no way round."""
    if way in ("CONVERT", "BEST"):
        places = [place for row in rows for place in (row.place, *row.also)]
        return convert_owners_of(places, BEST if way == "BEST" else None)
    if way in ("MEND", "MEND_EARLIER"):
        return mend_all([_mend_for(row, way) for row in rows])
    if way != "SHORT":
        return turn_steps([(row.place, TurnOptions(frame=row.frames[1], way=way)) for row in rows])
    return fix_steps([_fix_for(row, options) for row in rows])


def _mend_for(row: Row, way: str) -> tuple[Picks, MendOptions]:
    is_glitch = "MEND_EARLIER" not in row.choices
    return one_mend(row.place, *row.frames, comes_back=is_glitch, earlier=way == "MEND_EARLIER")


def _fix_for(row: Row, options: FixOptions) -> tuple[Picks, FixOptions]:
    """The fix that takes the short way at one row, and does nothing else."""
    end = row.frames[1]
    first = end if row.run_start is None else min(row.run_start + 0.01, end)
    picks = Picks({row.place: (first, end)})
    anchor = "FIRST" if options.anchor == "ZERO" else options.anchor
    only_this = replace(options, align_strips=False, straighten=False, anchor=anchor)
    return picks, replace(only_this, keep_spins=False, mend_glitches=False)
