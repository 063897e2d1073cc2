"""The findings of Find Flips. Only names and numbers are kept, because undo invalidates Blender's data."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from .. import jobs
from ..options import DEFAULTS, FixOptions
from ..report.findings import KIND_LABELS
from ..report.report import Picks, Place, TrackReport

Window = tuple[float, float]
FLIP, LEFT, ADVICE = "FLIP", "LEFT", "ADVICE"


@dataclass(frozen=True)
class Row:
    place: Place
    owner: str
    action: str
    curves: frozenset[int]  # the F-Curves' addresses, to compare and never to follow
    category: str = ADVICE
    label: str = ""
    detail: str = ""
    frames: Window | None = None  # the action's own
    scene_frames: Window | None = None


@dataclass
class Search:
    rows: list[Row] = field(default_factory=list)
    headline: str = ""  # empty until there has been a search
    seconds: float = 0.0
    is_stale: bool = False
    options: FixOptions = DEFAULTS
    picks: Picks = field(default_factory=Picks)

    def run(self, picks: Picks, options: FixOptions) -> None:
        started = time.perf_counter()
        report, located = jobs.check(picks, options), jobs.locate(picks)
        rows = [
            row for entry in report.tracks if entry.place for row in _rows(entry, entry.place, located[entry.place])
        ]
        self.rows = sorted(
            rows, key=lambda row: (row.category == ADVICE, not row.frames, (row.scene_frames or (0, 0))[1])
        )
        self.headline, self.options, self.picks = report.headline, options, picks
        self.seconds, self.is_stale = time.perf_counter() - started, False


def _rows(entry: TrackReport, place: Place, location: jobs.Location) -> Iterator[Row]:
    curves, action = frozenset(fcurve.as_pointer() for fcurve in location.fcurves), entry.action or ""
    base, scene_frame = Row(place, entry.bone or entry.object or action, action, curves), location.scene_frame

    def row(finding: Any, category: str, label: str, detail: str) -> Row:
        frames, shown = (finding.start, finding.frame), (scene_frame(finding.start), scene_frame(finding.frame))
        return replace(base, category=category, label=label, detail=detail, frames=frames, scene_frames=shown)

    reasons = " ".join(map(str, entry.skipped))
    for flip in entry.flips:
        label = KIND_LABELS[flip.kind].title()
        if not flip.fixable:
            yield row(flip, LEFT, "Skipped", f"{label}: {reasons}")
        else:
            doubt = " The keys are far apart, so make sure it is not meant." * flip.worth_a_look
            yield row(
                flip, FLIP, label, " ".join([f"Jumps on {', '.join(flip.axes)}.{doubt}", *map(str, entry.warnings)])
            )
    for step in entry.unsure:
        detail = (
            f"Turns {step.degrees:g}°, or {step.short_degrees:g}° the short way. It may be meant, so Fix leaves it."
        )
        yield row(step, ADVICE, "Unsure", detail)
    for spin in entry.spins:
        detail = f"{spin.degrees:g}° on {spin.axes} looks keyed on purpose. Turn off Keep Spins to remove it."
        yield row(spin, ADVICE, "Kept Spin", detail)
    for swing in entry.swings:
        remedy = f"Convert to {swing.better_order}" if swing.better_order else "Convert"
        yield row(
            swing, ADVICE, "Gimbal Swing", f"Strays {swing.degrees:.0f}° between these frames. {remedy} to mend it."
        )
    if entry.aligned:
        yield replace(
            base, label="Long Blend", detail="Fix shifts this clip, so that its NLA blend takes the short way."
        )
    if reasons and all(flip.fixable for flip in entry.flips):
        yield replace(base, category=LEFT, label="Skipped", detail=reasons)
