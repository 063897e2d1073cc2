"""Laying a step along a path, with the fewest Breakdown keys that hold it and leave no step in doubt."""

import math
from dataclasses import replace

import numpy as np

from ..curves.curve import (
    AUTO_CLAMPED,
    BEZIER,
    BREAKDOWN,
    HANDLE_TYPES,
    HANDLES,
    KEY_SPACING,
    LINEAR,
    Curve,
    evaluate_all,
    stored,
)
from ..curves.reshaping import with_keys
from ..curves.timeline import Timeline
from ..filter import obstacles
from ..filter.draft import Draft, Edit
from ..filter.obstacles import Obstacle
from ..report import notes
from ..rotation.arcs import distance
from ..rotation.arrays import Floats, Ints
from .motion import FINEST

LONGEST_STEP = math.radians(179)  # at 180° both ways round are as short
MOST_SAMPLES, MOST_EXTRA_KEYS = 16384, 64
HANDLE_SLACK = 2e-4  # how far automatic handles may end up from the ones drawn here


def sample_frames(start: float, end: float) -> Floats:
    """The ends, and between them an even grid that includes the whole frames."""
    spacing = FINEST * 2 ** max(math.ceil(math.log2((end - start) / FINEST / MOST_SAMPLES)), 0)
    grid = stored(np.arange(math.ceil(start / spacing), end / spacing) * spacing)
    return np.concatenate([[start], np.unique(grid[(grid > start + KEY_SPACING) & (grid < end - KEY_SPACING)]), [end]])


class Sculpture(Draft):
    """A draft whose handles are drawn on purpose. They stay automatic only where Blender would put them there too."""

    _loose_ends = False

    def is_in_doubt(self, values: Floats) -> bool:
        """Whether some step between these keys has other numbers that are as near, or nearly so."""
        form, before, after = self.form, values[:, :-1], values[:, 1:]
        lengths = np.abs(after - before)[list(form.angles)] if form.angles else form.travel(before, after)
        return bool((lengths > LONGEST_STEP).any() or form.twin_is_nearer(before, after)[0].any())

    def follow(
        self, frames: Floats, path: Floats, tolerance: float, *, is_own_path: bool = False, keeps_ends: bool = False
    ) -> None:
        """Make the step between the first and last of `frames` play `path`. Later keys move to meet its end.

        `is_own_path`: it is what the curves play now. `keeps_ends`: the handles of the old keys keep their direction.
        """
        edges = frames[[0, -1]]
        self._loose_ends = keeps_ends
        if not is_own_path:
            path = self._meet_end(edges, path)
        moving = np.ptp(path, axis=1) > 1e-6
        moving |= np.ptp(evaluate_all(self.curves, frames), axis=1) > 1e-6
        channels = [
            n
            for n, curve in enumerate(self.curves)
            if moving[n] or (curve.has_key_at(edges).all() and not self.track.channels[n].frozen)
        ]
        for n in channels:
            obstacles.key_edges(self, n, edges, keeps_motion=is_own_path)

        keys, wanted = self._fewest_keys(frames, path), self.form.poses(path)
        for _ in range(MOST_EXTRA_KEYS):
            curves = list(self.curves)
            for n in channels:
                curves[n] = _laid(curves[n], frames, path[n], keys, is_own_path, keeps_ends)
            errors = distance(wanted, self.form.poses(evaluate_all(curves, frames)))
            if errors.max() <= tolerance and not self.is_in_doubt(path[:, keys]):
                break
            if keeps_ends and not self.form.angles:  # the old handles lead off the path, as they are meant to
                break
            keys = _with_worst(frames, keys, errors)
        else:
            raise Obstacle(notes.NO_ROOM)
        for n in channels:
            self.add_keys(n, frames[keys[1:-1]])
            self._replace(n, curves[n])

    def _meet_end(self, edges: Floats, path: Floats) -> Floats:
        form, end = self.form, evaluate_all(self.curves, edges[1:])
        is_twin = form.twin_is_nearer(path[:, -2:-1], end)[0][0]
        sign = form.sign if is_twin else np.ones(len(end))
        goal = form.nearest(path[:, -2:-1], end)[:, 0]
        if is_twin and (note := obstacles.against_twin(self)):
            raise Obstacle(note)
        for n in obstacles.followers(self):
            offset = goal[n] - sign[n] * end[n, 0]
            if sign[n] < 0 or abs(offset) > 1e-6:
                obstacles.key_edges(self, n, edges)
                self.move_from(n, self.curves[n].segment_at(edges[1:]), sign[n], np.array([offset]))
        if note := obstacles.spoiled_by_twin(self):
            raise Obstacle(note)
        return np.column_stack([path[:, :-1], evaluate_all(self.curves, edges[1:])])

    def _fewest_keys(self, frames: Floats, path: Floats) -> Ints:
        """Evenly spread along the way, and on whole frames if that takes no more."""
        form = self.form
        if form.angles:
            lengths = np.abs(np.diff(path))[list(form.angles)].max(axis=0)
        else:
            lengths = form.travel(path[:, :-1], path[:, 1:])
        gone = np.concatenate([[0], np.cumsum(lengths + 1e-9)])
        whole = np.abs(path[:, -1] - path[:, 0])[list(form.angles)].max() if form.angles else gone[-1]
        least = int(whole // LONGEST_STEP)
        for count in range(least, 3 * least + 8):
            goals = np.interp(np.linspace(0, gone[-1], count + 2)[1:-1], gone, frames)
            for places in (np.rint(goals), goals):
                keys = np.array([0, *np.searchsorted(frames, places).clip(0, len(frames) - 1), len(frames) - 1])
                if (np.diff(keys) > 0).all() and not self.is_in_doubt(path[:, keys]):
                    return keys
        raise Obstacle(notes.NO_ROOM)

    def _edit(self, channel: int, original: Curve, result: Curve) -> Edit:
        curved = result["interpolation"][:-1] == BEZIER
        held = np.array([np.append(False, curved), np.append(curved, False)])
        is_aligned = Timeline(self.track.curves).is_aligned
        if self._loose_ends and is_aligned:
            held &= ~original.has_key_at(result.frames)
        edit = super()._edit(channel, original, result)
        if result.extrapolates:
            held |= edit.held
        slack = HANDLE_SLACK if is_aligned and not result.extrapolates else 0.0
        return replace(edit, held=held, seams=np.zeros_like(curved), smooth=True, slack=slack)


def _with_worst(frames: Floats, keys: Ints, errors: Floats) -> Ints:
    """One more key, in the middle of the segment that strays most."""
    errors = errors.copy()
    errors[keys] = -1
    after = np.searchsorted(keys, errors.argmax())
    inside = np.arange(keys[after - 1] + 1, keys[after])
    if not len(inside):
        raise Obstacle(notes.NO_ROOM)
    whole = inside[frames[inside] == np.rint(frames[inside])]
    choices = whole if len(whole) else inside
    centre = frames[inside] @ (errors[inside] + 1e-9) / (errors[inside] + 1e-9).sum()
    return np.insert(keys, after, choices[np.abs(frames[choices] - centre).argmin()])


def _laid(curve: Curve, frames: Floats, path: Floats, keys: Ints, is_own_path: bool, keeps_ends: bool) -> Curve:
    """`curve` with keys on the samples `keys`, whose handles are tangent to `path`."""
    times, kind = frames[keys], curve["interpolation"][curve.segment_at(frames[:1])[0]]
    curve = with_keys(curve, times[1:-1])
    own = curve.segment_at(times)
    details = {name: curve[name].copy() for name in ("type", "interpolation", *HANDLES, *HANDLE_TYPES)}
    details["type"][own[1:-1]] = BREAKDOWN
    for name in HANDLE_TYPES:
        details[name][own[1:-1]] = AUTO_CLAMPED
    if is_own_path and kind <= BEZIER:  # cutting it has kept its shape
        return curve.changed(details)

    values = curve.values.copy()
    values[own[1:-1]] = path[keys[1:-1]]
    is_straight = np.abs(np.interp(frames, times, values[own]) - path).max() < 1e-5
    details["interpolation"][own[:-1]] = LINEAR if kind == LINEAR and is_straight else BEZIER
    slopes, third = np.gradient(path, frames, edge_order=2 if len(frames) > 2 else 1)[keys], np.diff(times) / 3
    for side, ends, reach in ((HANDLES[0], slice(1, None), -third), (HANDLES[1], slice(None, -1), third)):
        handles = np.column_stack([times[ends] + reach, values[own[ends]] + slopes[ends] * reach])
        redo = np.isin(own[ends], own[1:-1]) | (not keeps_ends or kind != BEZIER)
        details[side][own[ends][redo]] = handles[redo]
    return Curve(curve.frames, values, curve.__getitem__, curve.extrapolates).changed(details)
