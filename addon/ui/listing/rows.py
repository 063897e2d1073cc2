# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rows of the list. They hold only names and numbers, because undo invalidates Blender's data."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

from ...jobs.editor import TrackLocation, locate, path_of
from ...report import kinds, notes
from ...report.findings import (
    LOCK,
    WRAP,
    Burst,
    Cliff,
    Flip,
    Glitch,
    Jump,
    Spin,
    Swing,
    Unsure,
    out_and_back,
)
from ...report.kinds import FLIP_NAMES, KINDS, LOCK_SPLIT, Kind
from ...report.report import TrackId, TrackReport, rest_pose_note
from ...report.summary import causes
from ...report.words import counted
from ..wording import say

Frames = tuple[float, float]
WithDegrees = TypeVar("WithDegrees", Spin, Jump, Burst)

# A row's category, most urgent first. MEANT is unsure, but likely meant.
OWNER, FLIP, UNSURE, LEFT, DONE, ADVICE, MEANT = "OWNER", "FLIP", "UNSURE", "LEFT", "DONE", "ADVICE", "MEANT"
URGENCY = (FLIP, UNSURE, LEFT, DONE, ADVICE, MEANT)


@dataclass(frozen=True)
class Row:
    """A finding of one track, or the heading of its findings. Nothing draws a heading, but scripts count them."""

    track_id: TrackId
    owner: str
    rig: str  # empty unless the owner is a bone
    action: str
    data_path: str
    object_uid: int | None  # of the object that plays it, or that it was made for
    category: str = OWNER
    kind: Kind | None = None
    label: str = ""
    sentence: str = ""  # what it is. Empty where the two ways through the step say that best
    detail: str = ""
    choices: tuple[str, ...] = ()  # the ways of `graph.unflip_turn` that fit
    frames: Frames | None = None  # the action's own
    scene_frames: Frames | None = None  # None where nothing plays them
    also: tuple[TrackId, ...] = ()  # the other tracks that it stands for
    other_owners: tuple[str, ...] = ()  # and their names

    @property
    def key(self) -> tuple[object, ...]:
        """What makes it the same row after the list has been worked out again."""
        return self.track_id, self.frames, self.label

    @property
    def full_owner(self) -> str:
        return f"{self.rig} / {self.owner}" if self.rig else self.owner

    @property
    def is_minor(self) -> bool:
        """Whether the row is folded away: it is likely meant, or about curves that nothing can play."""
        is_ownerless = not (self.object_uid or self.scene_frames)
        return self.category == MEANT or (is_ownerless and self.category in (LEFT, ADVICE))

    def of_kind(self, kind: Kind, category: str, frames: Frames | None = None, **blanks: object) -> "Row":
        """A row for the same track, in the words of its kind."""
        return replace(
            self,
            kind=kind,
            category=category,
            label=kind.label,
            sentence=kind.sentence.format(**blanks),
            detail=kind.detail.format(**blanks),
            choices=kind.choices,
            frames=frames,
        )


def rows_of(entries: list[TrackReport], fixed: Iterable[TrackReport]) -> list[Row]:
    """Each track's findings, under a row for its owner. `fixed`: the reports of the last Fix."""
    done = {entry.track_id: entry for entry in fixed if entry.changed}
    notable = {}
    for entry in entries:
        if entry.track_id in done or _has_findings(entry):
            notable[entry.track_id] = entry
    groups, skipped = [], []
    for track_id, location in locate(notable).items():
        entry = notable[track_id]
        rows = _group(entry, done.get(track_id), location)
        if _is_only_skipped(rows):
            skipped.append((rows[0].action, entry.skipped[0].code, rows))
        elif len(rows) > 1:
            groups.append(rows)

    # Tracks that are only skipped share one row per cause and action.
    for (head, row), *others in causes(skipped):
        heads = [rows[0] for rows in others]
        track_ids = tuple(other.track_id for other in heads)
        owners = tuple(other.owner for other in heads)
        groups.append([head, replace(row, also=track_ids, other_owners=owners)])
    groups += _rest_pose_groups(entries)
    groups.sort(key=_urgency)
    return list(chain.from_iterable(groups))


def _rest_pose_groups(entries: list[TrackReport]) -> Iterator[list[Row]]:
    """One row for each action that starts with a rest pose, under a row for its first owner."""
    resting = ((entry.action, f"{entry.rest_pose.start}", entry) for entry in entries if entry.rest_pose)
    for first, *others in causes(resting):
        for location in locate([first.track_id]).values():
            head = _head(first, location)
            jump = first.rest_pose
            note = rest_pose_note(first.action, jump.start, 1 + len(others), is_file=False)
            row = replace(head.of_kind(kinds.REST_POSE, ADVICE, (jump.start, jump.start)), sentence=say(note))
            row = _in_scene_time(row, location.scene_frame) if location.scene_frame else row
            yield [head, replace(row, other_owners=tuple(other.bone or other.object or "" for other in others))]


def _urgency(rows: list[Row]) -> tuple[int, bool]:
    return min(URGENCY.index(row.category) for row in rows[1:]), not rows[1].scene_frames


def _is_only_skipped(rows: list[Row]) -> bool:
    return len(rows) == 2 and rows[1].category == LEFT and not rows[1].frames


def _has_findings(entry: TrackReport) -> bool:
    has_steps = any(getattr(entry, kind.key) for kind in KINDS)
    return has_steps or _is_blocked(entry) or entry.aligned or bool(_long_blends(entry))


def _is_blocked(entry: TrackReport) -> bool:
    return bool(entry.skipped) and not entry.harmless


def _long_blends(entry: TrackReport) -> list[notes.Note]:
    return [note for note in entry.warnings if note.code in (notes.LONG_BLEND.code, notes.NOT_ALIGNED.code)]


def _head(entry: TrackReport, location: TrackLocation) -> Row:
    track_id = entry.track_id
    owner = entry.bone or entry.object or _holder_in(track_id.path or "") or "No owner"
    rig = entry.object if entry.bone and entry.object else ""
    data_path = path_of(next(iter(location.fcurves.values())))
    object_uid = next((obj.session_uid for obj in location.owners), None)
    return Row(track_id, owner, rig, entry.action or "", data_path, object_uid)


def _group(entry: TrackReport, fixed: TrackReport | None, location: TrackLocation) -> list[Row]:
    head = _head(entry, location)

    rows = [*_open_steps(entry, head), *(_done_steps(fixed, head) if fixed else ())]
    if location.scene_frame:
        rows = [_in_scene_time(row, location.scene_frame) for row in rows]
    rows.sort(key=lambda row: (row.category == MEANT, row.frames[1]))

    if entry.aligned or (fixed and fixed.aligned):
        rows.append(head.of_kind(kinds.SHIFT, FLIP if entry.aligned else DONE))
    if long_blends := _long_blends(entry):
        rows.append(replace(head.of_kind(kinds.LONG_BLEND, ADVICE), sentence=_all_of(long_blends)))
    if _is_blocked(entry) and all(flip.fixable for flip in entry.flips):
        choices = ("CONVERT",) if entry.skipped[0].code == notes.DORMANT.code and head.object_uid else ()
        rows.append(replace(head.of_kind(kinds.SKIPPED, LEFT), sentence=_all_of(entry.skipped), choices=choices))
    return [head, *rows]


def _in_scene_time(row: Row, scene_frame: Callable[[float], float]) -> Row:
    start, end = row.frames
    return replace(row, scene_frames=(scene_frame(start), scene_frame(end)))


def _holder_in(path: str) -> str:
    """The name of what a data path leads into, such as Mapping for `nodes["Mapping"].inputs[2].default_value`."""
    quoted = path.partition('["')[2].rpartition('"]')[0]
    return quoted or path.rpartition(".")[0]


def _all_of(causes: list[notes.Note]) -> str:
    """Join notes into one text. Of those that differ only in their axis or frame, it takes the first."""
    firsts = {(note.code, note.advice): note for note in reversed(causes)}
    return " ".join(map(say, reversed(firsts.values())))


def _open_steps(entry: TrackReport, head: Row) -> Iterator[Row]:
    # Other modes take the shortest arc anyway.
    straighten = ("STRAIGHT",) if entry.property.endswith("euler") else ()
    for flip in entry.flips:
        yield _flip_row(head, flip, entry, straighten)
    for steps in out_and_back(entry.unsure):
        yield _unsure_row(head, steps, straighten)
    for swing in entry.swings:
        yield _swing_row(head, swing, ADVICE)
    for swing in entry.straightened:
        yield _swing_row(head, swing, FLIP)
    for glitch in entry.glitches:
        yield _glitch_row(head, glitch, FLIP if glitch.mended else ADVICE)
    for spin in _largest_per_step(entry.spins):
        row = _advice_row(head, kinds.SPIN, spin)
        yield replace(row, choices=row.choices + _other_way(spin.degrees))
    for cliff in sorted(entry.cliffs, key=lambda cliff: cliff.degrees)[-1:]:  # another order settles them all
        row = _advice_row(head, kinds.CLIFF, cliff)
        yield row if head.object_uid else replace(row, choices=())
    for jump in _largest_per_step(entry.jumps):
        row = _advice_row(head, kinds.JUMP, jump)
        yield replace(row, choices=row.choices[::-1]) if jump.leaves_first_key else row
    for burst in _largest_per_step(entry.bursts):
        yield _advice_row(head, kinds.BURST, burst)


def _advice_row(head: Row, kind: Kind, finding: Spin | Cliff | Jump | Burst) -> Row:
    return head.of_kind(kind, ADVICE, (finding.start, finding.frame), degrees=finding.degrees)


def _largest_per_step(findings: list[WithDegrees]) -> Iterable[WithDegrees]:
    """Keep one finding for each step, as for a step that spins on several axes."""
    smallest_first = sorted(findings, key=lambda finding: abs(finding.degrees))
    return {(finding.start, finding.frame): finding for finding in smallest_first}.values()


def _done_steps(fixed: TrackReport, head: Row) -> Iterator[Row]:
    warnings = _all_of(fixed.warnings)
    for flip in fixed.flips:
        if flip.fixable:
            row = replace(_plain_flip_row(head, flip, DONE), sentence=kinds.FLIP.done)
            if flip.kind == LOCK:
                yield replace(row, detail=f"{LOCK_SPLIT} {warnings}")
            else:
                yield replace(row, detail=warnings, choices=("OTHER",))
    for swing in fixed.straightened:
        yield replace(_swing_row(head, swing, DONE), sentence=kinds.SWING.done, detail=warnings, choices=())
    for glitch in fixed.glitches:
        if glitch.mended:
            yield replace(_glitch_row(head, glitch, DONE), sentence=kinds.GLITCH.done, detail=warnings, choices=())


def _plain_flip_row(head: Row, flip: Flip, category: str) -> Row:
    row = head.of_kind(kinds.FLIP, category, (flip.start, flip.frame))
    return replace(row, label=FLIP_NAMES[flip.kind].title())


def _flip_row(head: Row, flip: Flip, entry: TrackReport, straighten: tuple[str, ...]) -> Row:
    row = _plain_flip_row(head, flip, FLIP)
    warnings = _all_of(entry.warnings)
    if not flip.fixable:
        return replace(head.of_kind(kinds.SKIPPED, LEFT, row.frames), sentence=f"{row.label}: {_all_of(entry.skipped)}")
    if flip.kind == LOCK:
        return replace(row, detail=f"{LOCK_SPLIT} {warnings}", choices=("SHORT",))
    return replace(row, detail=warnings, choices=("SHORT", "KEEP", *straighten))


def _unsure_row(head: Row, steps: list[Unsure], straighten: tuple[str, ...]) -> Row:
    """The row for one unsure step, or for several that go out and back."""
    step = steps[0]
    frames = (steps[0].start, steps[-1].frame)
    if all(step.likely_meant for step in steps):
        row = head.of_kind(kinds.LIKELY_MEANT_STEP, MEANT, frames)
    else:
        row = head.of_kind(kinds.UNSURE_STEP, UNSURE, frames)
    if len(steps) > 1:
        return replace(row, detail=kinds.OUT_AND_BACK, choices=("SHORT", "KEEP"))
    if step.is_tie:
        return replace(row, choices=kinds.TIE.choices)
    if step.kind == LOCK:
        return replace(row, detail=LOCK_SPLIT, choices=("SHORT",))
    other = _other_way(step.degrees) if step.kind == WRAP else ()
    return replace(row, choices=("SHORT", "KEEP", *other, *straighten))


def _other_way(degrees: float) -> tuple[str, ...]:
    """The choice Other Way, where it differs from the short way.

    For 270° the short way is the other way round. For 450° it is 90°, and the other way is a choice of its own.
    """
    return ("OTHER",) if abs(degrees) % 360 < 180 else ()


def _swing_row(head: Row, swing: Swing, category: str) -> Row:
    frames = swing.start, swing.frame
    row = head.of_kind(kinds.SWING, category, frames, degrees=swing.degrees, better_order=swing.better_order)
    return replace(row, label=kinds.swing_name(*frames).title(), detail=row.detail if swing.better_order else "")


def _glitch_row(head: Row, glitch: Glitch, category: str) -> Row:
    frames = glitch.start, glitch.frame
    return head.of_kind(kinds.GLITCH, category, frames, degrees=glitch.degrees, keys=counted(glitch.length, "key"))
