"""Reporting glitches and, on request, moving their keys onto the path between their neighbours."""

import math

import numpy as np

from ..curves.curve import SAME_FRAME
from ..curves.track import Window
from ..report import notes
from ..report.findings import Glitch
from ..report.notes import Note
from ..rotation.arcs import along_arc, distance
from .draft import Draft
from .glitches import Span

NEAR_ENOUGH = math.radians(5)  # what channels that cannot move may leave over


def treat_glitches(draft: Draft, window: Window, mend: bool) -> tuple[list[Glitch], list[Note]]:
    """The glitches that reach into `window`, and why any of them could not be mended."""
    found: dict[float, Glitch] = {}
    reasons: list[Note] = []
    while True:  # mending one can show another beside it
        frames = draft.timeline.frames
        spans = [
            (first, last)
            for first, last in draft.glitches
            if frames[first] not in found
            and window[0] - SAME_FRAME <= frames[last - 1]
            and frames[first + 1] <= window[1] + SAME_FRAME
            and not draft.has_breakdown(frames[first + 1 : last])
        ]
        for span in spans:
            glitch, reason = _treat(draft, span, mend)
            found[glitch.start] = glitch
            reasons += filter(None, [reason])
        if not (spans and mend):
            return sorted(found.values()), reasons


def _treat(draft: Draft, span: Span, mend: bool) -> tuple[Glitch, Note | None]:
    form, (first, last) = draft.form, span
    frames, values = draft.timeline.frames[first : last + 1], draft.timeline.values[:, first : last + 1]
    start, inside, end = values[:, :1], values[:, 1:-1], values[:, -1:]
    share = (frames[1:-1] - frames[0]) / (frames[-1] - frames[0])
    path = along_arc(form.poses(start), form.poses(end), share)
    degrees = round(math.degrees(distance(form.poses(inside), path).max()), 2)
    glitch = Glitch(float(frames[0]), float(frames[-2]), len(share), degrees, False)
    if not mend:
        return glitch, None

    wanted = form.values_near(path, start + share * (form.nearest(start, end) - start))
    channels = draft.track.channels
    movable = np.array([c.has_key_at(frames[1:-1]) & (not channels[n].frozen) for n, c in enumerate(draft.curves)])
    if distance(form.poses(np.where(movable, wanted, inside)), path).max() > NEAR_ENOUGH:
        n = int((np.abs(wanted - inside) * ~movable).max(axis=1).argmax())
        return glitch, channels[n].frozen or notes.GLITCH_NEEDS_KEYS.about(axis=form.axes[n])
    for n in np.flatnonzero((movable & (np.abs(wanted - inside) > 1e-6)).any(axis=1)).tolist():
        draft.mend(n, frames[1:-1][movable[n]], wanted[n, movable[n]])
    return glitch._replace(mended=True), None
