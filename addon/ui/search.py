"""The findings of Find Flips. Only names and numbers are kept, because undo invalidates Blender's data."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..blender.clips import Address, ClipKey
from ..blender.index import Index, Site
from ..blender.timing import to_scene
from ..curves.track import FilterOptions, Window
from ..filter.plan import Plan
from ..jobs.fixing import Request, run_filter
from ..report.findings import KIND_LABELS
from ..report.report import TrackReport

Place = tuple[ClipKey, Address]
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


def site_at(index: Index, place: Place) -> Site | None:
    clip = index.clips.get(place[0])
    return Site(clip, *place[1]) if clip and place[1] in clip.rotations else None


@dataclass
class Search:
    rows: list[Row] = field(default_factory=list)
    headline: str = ""  # empty until there has been a search
    seconds: float = 0.0
    is_stale: bool = False
    options: FilterOptions = field(default_factory=FilterOptions)
    _align_strips: bool = False
    _windows: dict[Place, Window] = field(default_factory=dict)

    def run(self, request: Request, progress: Callable[[float], None] | None = None) -> None:
        started = time.perf_counter()
        rows: list[Row] = []

        def collect(site: Site, entry: TrackReport, plan: Plan | None) -> None:
            rows.extend(_rows(site, entry, next(iter(request.index.players(site.clip)), None)))

        self.headline = run_filter(request, write=False, observe=collect, progress=progress).headline
        self.rows = sorted(
            rows, key=lambda row: (row.category == ADVICE, not row.frames, (row.scene_frames or (0, 0))[1])
        )
        self.options, self._align_strips = request.options, request.align_strips
        self._windows = {(site.clip.key, site.address): window for site, window in request.sites.items()}
        self.seconds, self.is_stale = time.perf_counter() - started, False

    def repeat(self) -> None:
        index = Index()
        sites = {site: window for place, window in self._windows.items() if (site := site_at(index, place))}
        self.run(Request(index, sites, self.options, align_strips=self._align_strips))


def _rows(site: Site, entry: TrackReport, obj: Any) -> Iterator[Row]:
    curves = frozenset(fcurve.as_pointer() for fcurve in site.fcurves.values())
    base = Row(
        (site.clip.key, site.address),
        entry.bone or entry.object or site.clip.action.name,
        site.clip.action.name,
        curves,
    )
    scene_frame = to_scene(obj, site.clip)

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
