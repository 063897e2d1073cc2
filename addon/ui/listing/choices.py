# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the choices of a row would do, and doing them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ...core.errors import OptionError
from ...core.options import BEST, OWN, FixOptions, MendOptions, TurnOptions
from ...jobs.converting.owners import convert_owners_of, obstacle_to_converting
from ...jobs.previews import StepPreview, preview_edit
from ...jobs.step_edits import StepEdit, bridge_edit, mend_edit, turn_edits, write_edits
from ...report import kinds, notes
from ...report.notes import Note
from ...report.report import Report
from .rows import Row

NOTICEABLY_BENT = 5  # degrees from the shortest arc
MODE_FOR_WAY = {"CONVERT": None, "BEST": BEST}  # None stands for the owner's present mode
MENDS = ("MEND", "MEND_EARLIER")


class Offer(NamedTuple):
    """What the box shows for a row, once each of its choices has been planned."""

    ways: tuple[str, ...] = ()  # the choices that can be made, and that differ
    preview: StepPreview | None = None  # of the first that changes the motion
    obstacles: tuple[Note, ...] = ()  # why the others cannot be made
    axes: str | None = None  # what Mend turns about, where the user has to choose that


def other_way_of(ways: tuple[str, ...]) -> str | None:
    """The first choice that changes the motion."""
    for way in ways:
        if way not in ("KEEP", *MODE_FOR_WAY):
            return way
    return None


def offer_for(row: Row, options: FixOptions, chosen_axes: str = OWN) -> Offer:
    """Plan each choice of a row, so that no button is shown that would be refused."""
    results = {way: _planned(row, way, options, None) for way in row.choices}
    axes = None
    if any(isinstance(result, Note) and result.code == notes.WHICH_AXES.code for result in results.values()):
        axes = chosen_axes
        results = {way: _planned(row, way, options, axes) for way in row.choices}
    possible = [way for way, result in results.items() if not isinstance(result, Note)]
    ways = tuple(way for way in possible if _differs(way, results))
    preview = results.get(other_way_of(ways))
    refused = {way: result for way, result in results.items() if isinstance(result, Note)}
    if "KEEP" in refused and "SHORT" in ways:  # or it would read like a warning against Short Way
        refused["KEEP"] = replace(refused["KEEP"], reason=f"It cannot be kept as keyed. {refused['KEEP'].reason}")
    obstacles = {note.code: note for note in refused.values()}
    return Offer(ways, preview if isinstance(preview, StepPreview) else None, tuple(obstacles.values()), axes)


def _planned(row: Row, way: str, options: FixOptions, axes: str | None) -> StepPreview | Note | None:
    if way in MODE_FOR_WAY:
        return obstacle_to_converting(row.track_id, MODE_FOR_WAY[way])
    try:
        _, (edit,) = _edits_for([row], way, options, axes)
        return preview_edit(edit, row.frames)
    except OptionError:
        return None


def _differs(way: str, results: Mapping[str, StepPreview | Note | None]) -> bool:
    """Whether a choice gives another result than those before it.

    Where the short way follows the shortest arc anyway, straightening would give the same.
    """
    short_way = results.get("SHORT")
    return way != "STRAIGHT" or not isinstance(short_way, StepPreview) or short_way.other.stray > NOTICEABLY_BENT


def carry_out(rows: list[Row], way: str, options: FixOptions, axes: str | None = None) -> Report:
    """Make one choice for all `rows`. Raises OptionError where a step has no way round."""
    if way in MODE_FOR_WAY:
        track_ids = []
        for row in rows:
            track_ids += [row.track_id, *row.also]
        return convert_owners_of(track_ids, MODE_FOR_WAY[way])
    return write_edits(*_edits_for(rows, way, options, axes))


def _edits_for(rows: list[Row], way: str, options: FixOptions, axes: str | None) -> tuple[str, list[StepEdit]]:
    """The operation that a button stands for, and its edits."""
    if way == "SMOOTH":
        return "smooth", [bridge_edit(row.track_id, row.frames) for row in rows]
    if way in MENDS:
        return "mend", [mend_edit(row.track_id, _mend_for(row, way, axes)) for row in rows]
    return "turn", turn_edits([(row.track_id, _turn_for(row, way, options)) for row in rows])


def _mend_for(row: Row, way: str, axes: str | None) -> MendOptions:
    start, end = row.frames
    is_glitch = row.kind is kinds.GLITCH
    return MendOptions(frame=end, start=start, comes_back=is_glitch, earlier=way == "MEND_EARLIER", axes=axes)


def _turn_for(row: Row, way: str, options: FixOptions) -> TurnOptions:
    """The options of `turn` for a row's button.

    Short Way is what Fix would do to this step, so it keeps the numbers that the tab's anchor names.
    """
    follows_anchor = way == "SHORT" and options.anchor != "ZERO"
    return TurnOptions(frame=row.frames[1], way=way, anchor=options.anchor if follows_anchor else "FIRST")
