"""Curves as they are and as a fix would leave them, for drawing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..blender.index import Index
from ..curves.curve import evaluate_all
from ..curves.reshaping import with_likely_handles
from ..options import FixOptions
from ..report.report import TrackReport
from ..rotation.arrays import Floats
from .fixing import prepare_filter

SAMPLES = 400  # between the keys of a sparse track


class Preview(NamedTuple):
    entry: TrackReport
    frames: Floats  # the action's own
    before: Floats  # (channels, frames)
    after: Floats
    axes: tuple[str, ...]
    angles: tuple[int, ...]  # the channels that are in radians


def previews(targets: object, options: FixOptions) -> Iterator[Preview]:
    """One for each track that has a flip, or that `fix` would change."""
    track_filter = prepare_filter(Index(), targets, options)[0]
    for plan, entry in map(track_filter.run, track_filter.sites):
        if plan and (entry.flips or entry.changed):
            draft = plan.draft
            keys = draft.timeline.frames
            frames = np.union1d(keys, np.linspace(keys[0], keys[-1], SAMPLES if len(keys) < SAMPLES else 2))
            fixed = {
                n: with_likely_handles(edit.result, edit.disturbed)
                for n, edit in draft.edits().items()
                if not np.allclose(edit.original.evaluate(keys), edit.result.evaluate(keys), atol=1e-6)
            }
            sides = (draft.track.curves, [fixed.get(n, curve) for n, curve in enumerate(draft.track.curves)])
            before, after = (np.nan_to_num(evaluate_all(curves, frames), posinf=0, neginf=0) for curves in sides)
            yield Preview(entry, frames, before, after, draft.form.axes, draft.form.angles)
