"""The rows of the list. They hold only names and numbers, because undo invalidates Blender's data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from .. import jobs
from ..report import notes
from ..report.findings import JUMP_CAUSE, KIND_LABELS, LOCK, Flip, Glitch, Jump, Spin, Swing, Unsure, swing_label
from ..report.report import Place, TrackReport
from ..report.summary import causes
from ..report.words import and_more, counted
from .wording import LOCK_SPLIT, say

Span = tuple[float, float]
Finding = Flip | Unsure | Spin | Swing | Glitch | Jump
OWNER, FLIP, UNSURE, LEFT, DONE, ADVICE = "OWNER", "FLIP", "UNSURE", "LEFT", "DONE", "ADVICE"
MEANT = "MEANT"  # unsure, but likely meant
URGENCY = (FLIP, UNSURE, LEFT, DONE, ADVICE, MEANT)


@dataclass(frozen=True)
class Row:
    place: Place
    owner: str
    action: str
    data_path: str
    category: str = OWNER
    label: str = ""
    detail: str = ""
    choices: tuple[str, ...] = ()  # the ways of `graph.unflip_turn` that fit
    frames: Span | None = None  # the action's own
    scene_frames: Span | None = None  # None where nothing plays them
    is_run: bool = False  # of keys, not one step


def rows_of(entries: Iterable[TrackReport], *, is_done: bool) -> list[Row]:
    """Each track's findings in the order of time, under a row for its owner. `is_done`: it reports a fix."""
    notable = {entry.place: entry for entry in entries if entry.place and _has_findings(entry)}
    groups = [_group(notable[place], place, location, is_done) for place, location in jobs.locate(notable).items()]
    # Tracks that are only skipped share one row per cause and action.
    skipped = [rows for rows in groups if _is_only_skipped(rows)]
    groups = [rows for rows in groups if not _is_only_skipped(rows)]
    for (head, row), *others in causes((r[0].action, notable[r[0].place].skipped[0].code, r) for r in skipped):
        groups.append([replace(head, owner=head.owner + and_more(len(others))), row])
    groups.sort(key=lambda rows: (min(URGENCY.index(row.category) for row in rows[1:]), not rows[1].scene_frames))
    return [row for rows in groups for row in rows]


def _is_only_skipped(rows: list[Row]) -> bool:
    return len(rows) == 2 and rows[1].category == LEFT and not rows[1].frames


def _has_findings(entry: TrackReport) -> bool:
    steps = entry.flips or entry.unsure or entry.spins or entry.swings or entry.glitches or entry.jumps
    steps = steps or entry.straightened
    return bool(steps or _is_blocked(entry) or entry.aligned or _long_blends(entry))


def _is_blocked(entry: TrackReport) -> bool:
    return bool(entry.skipped) and not entry.harmless


def _long_blends(entry: TrackReport) -> list[notes.Note]:
    return [note for note in entry.warnings if note.code in (notes.LONG_BLEND.code, notes.NOT_ALIGNED.code)]


def _group(entry: TrackReport, place: Place, location: jobs.Location, is_done: bool) -> list[Row]:
    owner = entry.bone or entry.object or (place.path or "").rpartition(".")[0] or "No owner"
    head = Row(place, owner, entry.action or "", jobs.path_of(next(iter(location.fcurves.values()))))
    rows = []
    for finding, row in _steps(entry, head, is_done):
        frames, scene_frame = (finding.start, finding.frame), location.scene_frame
        scene_frames = (scene_frame(frames[0]), scene_frame(frames[1])) if scene_frame else None
        rows.append(replace(row, frames=frames, scene_frames=scene_frames))
    rows.sort(key=lambda row: (row.category == MEANT, row.frames[1]))
    if entry.aligned:
        detail = "The whole clip moves to other numbers for the same poses."
        rows.append(replace(head, category=DONE if is_done else FLIP, label="Shift", detail=detail))
    rows += [replace(head, category=ADVICE, label="Long Blend", detail=say(note)) for note in _long_blends(entry)]
    if _is_blocked(entry) and all(flip.fixable for flip in entry.flips):
        rows.append(replace(head, category=LEFT, label="Skipped", detail=" ".join(map(say, entry.skipped))))
    return [head, *rows]


def _steps(entry: TrackReport, head: Row, is_done: bool) -> Iterator[tuple[Finding, Row]]:
    def row(category: str, label: str, detail: str, *choices: str, is_run: bool = False) -> Row:
        return replace(head, category=category, label=label, detail=detail.strip(), choices=choices, is_run=is_run)

    straighten = ["STRAIGHT"] if entry.property.endswith("euler") else []  # other modes take the arc anyway
    warnings = " ".join(map(say, entry.warnings))
    for flip in entry.flips:
        label, is_lock = KIND_LABELS[flip.kind].title(), flip.kind == LOCK
        detail = f"{LOCK_SPLIT if is_lock else ''} {warnings}"
        if not flip.fixable:
            yield flip, row(LEFT, "Skipped", f"{label}: {' '.join(map(say, entry.skipped))}")
        elif is_done:
            yield (
                flip,
                row(DONE, label, f"Fixed on {', '.join(flip.axes)}. {detail.strip()}", *([] if is_lock else ["OTHER"])),
            )
        else:
            yield flip, row(FLIP, label, detail, "SHORT", *([] if is_lock else ["KEEP", *straighten]), is_run=is_lock)
    for step in entry.unsure:
        category, label = (MEANT, "Likely Meant") if step.likely_meant else (UNSURE, "Unsure")
        detail = f"Turns {step.degrees:.0f}° as keyed, and {step.short_degrees:.0f}° the short way. It may be meant."
        if step.is_tie:
            yield step, row(category, label, "Turns 180°, which is as short either way round.", "KEEP", "OTHER")
        elif step.kind == LOCK:
            yield step, row(category, label, f"{detail} {LOCK_SPLIT}", "SHORT", is_run=True)
        else:
            yield step, row(category, label, detail, "SHORT", "KEEP", "OTHER", *straighten)
    for jump in entry.jumps:
        yield jump, row(ADVICE, "Pose Jump", f"Turns {jump.degrees:.0f}° at once. {JUMP_CAUSE}")
    for spin in entry.spins:
        detail = f"{spin.degrees:.0f}° on {spin.axes} looks keyed on purpose."
        yield spin, row(ADVICE, "Kept Spin", detail, "SHORT", "KEEP", "OTHER")
    for swing in entry.swings:
        remedy = f" Order {swing.better_order} would do better." if swing.better_order else ""
        detail = f"The keys are right, but the path between them strays {swing.degrees:.0f}°.{remedy}"
        yield swing, row(ADVICE, swing_label(swing.start, swing.frame).title(), detail, "STRAIGHT")
    for swing in entry.straightened:
        label = swing_label(swing.start, swing.frame).title()
        detail = f"The path between the keys strays {swing.degrees:.0f}° from the shortest arc."
        yield swing, row(DONE, label, f"Straightened. {detail}") if is_done else row(FLIP, label, detail, "STRAIGHT")
    for glitch in entry.glitches:
        detail = f"The pose jumps {glitch.degrees:.0f}° off the path for {counted(glitch.length, 'key')}."
        if glitch.mended and is_done:
            yield glitch, row(DONE, "Glitch", f"Mended. {detail}")
        else:
            category = FLIP if glitch.mended else ADVICE
            yield glitch, row(category, "Glitch", f"{detail} Mending changes it.", "MEND", is_run=True)
