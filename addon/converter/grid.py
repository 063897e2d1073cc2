# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The frames on which a motion is sampled. Their number follows the keys and the motion, not the span of frames."""

import math

import numpy as np

from ..curves.curve import KEY_SPACING, stored
from ..curves.easing import BOUNCE, ELASTIC, bounce_corners
from ..curves.rotation_modes import RotationMode
from ..curves.timeline import Timeline
from ..drafts.obstacles import Obstacle
from ..report import notes
from ..rotation.arrays import TURN, Floats, Mask

# In frames between samples.
USUAL = 1 / 8
FINEST = 1 / 64  # and so between added keys

SAMPLES_PER_STEP = 512  # a step of over 64 frames starts with a coarser grid
SAMPLES_PER_WAVE = 16  # of Elastic easing
WAVE_SAMPLES_PER_STEP = 16384
MOST_TURNS = 2000


def refuse_too_many_turns(rotation_mode: RotationMode, keys: Floats, frames: Floats, values: Floats) -> None:
    """Raise Obstacle if the angles go round too often to be sampled.

    Each turn costs samples. The first of each step is free, since its keys are there to pay for it.
    `values` are what plays on `frames`, which include the `keys`.
    """
    moves = np.abs(np.diff(values[list(rotation_mode.angles)])).max(axis=0, initial=0)
    if moves.sum() <= MOST_TURNS * TURN:
        return
    turns = np.add.reduceat(moves, np.searchsorted(frames, keys[:-1])) / TURN
    if np.maximum(turns - 1, 0).sum() > MOST_TURNS:
        raise Obstacle(notes.TOO_MANY_TURNS.about(turns=turns.sum(), most=MOST_TURNS))


def first_grid(timeline: Timeline) -> Floats:
    """The keys, every eighth of a frame, and enough more to see into short steps, up to jumps, and on corners."""
    keys = timeline.frames
    before_jumps = keys[1:][timeline.stepped] - FINEST
    between = np.unique(stored(np.concatenate([_ticks(timeline), before_jumps, *_quarters_of_short_steps(keys)])))
    corners = corners_between_keys(timeline)
    corners = corners[(np.diff(corners, prepend=-np.inf) >= FINEST) & _is_clear_of(keys, corners, FINEST)]
    is_clear = _is_clear_of(keys, between, KEY_SPACING / 10) & _is_clear_of(corners, between, FINEST)
    is_inside = (between > keys[0]) & (between < keys[-1])
    return np.sort(np.concatenate([keys, corners, between[is_clear & is_inside]]))


def even_grid(keys: Floats) -> Floats:
    """The keys, and frames that are evenly spread over all their time, for taking a mean."""
    most = max(64 * SAMPLES_PER_STEP, 16 * len(keys))
    spacing = _doubled_until(np.ptp(keys) / most)
    ticks = spacing * np.arange(math.ceil(keys[0] / spacing), keys[-1] / spacing)
    return np.union1d(keys, ticks[_is_clear_of(keys, ticks, KEY_SPACING / 10)])


def middles(frames: Floats, gaps: Mask, finest: float = FINEST) -> Floats:
    """A new frame for each of the `gaps` that has room for one. It is a whole frame in gaps of two or more."""
    lengths = np.diff(frames)
    centres = frames[:-1] + lengths / 2
    centres = stored(np.where(lengths >= 2, np.rint(centres), centres))
    is_new = (centres > frames[:-1]) & (centres < frames[1:])  # far from frame 0, float32 has none in between
    return centres[gaps & is_new & (lengths >= 2 * finest)]


def corners_between_keys(timeline: Timeline) -> Floats:
    """Where Bounce easing turns back at once."""
    found = [np.zeros(0)]
    for curve in timeline.curves:
        for key in np.flatnonzero(curve["interpolation"][:-1] == BOUNCE) if BOUNCE in curve.kinds else ():
            start, end = curve.frames[key : key + 2]
            found.append(start + (end - start) * bounce_corners(curve["easing"][key]))
    return np.unique(stored(np.concatenate(found)))


def _ticks(timeline: Timeline) -> Floats:
    """In each step, the multiples of its spacing. Those are powers of two, so that they hit whole frames."""
    keys = timeline.frames
    durations = np.diff(keys)
    for_waves = np.maximum(_shortest_waves(timeline) / SAMPLES_PER_WAVE, durations / WAVE_SAMPLES_PER_STEP)
    spacings = _doubled_until(np.minimum(durations / SAMPLES_PER_STEP, for_waves))
    first_ticks = np.ceil(keys[:-1] / spacings)
    counts = (np.ceil(keys[1:] / spacings) - first_ticks).astype(np.intp)
    places_in_step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return (np.repeat(first_ticks, counts) + places_in_step) * np.repeat(spacings, counts)


def _doubled_until(least: Floats | float) -> Floats:
    return 2 ** np.ceil(np.log2(np.maximum(least, USUAL)))


def _shortest_waves(timeline: Timeline) -> Floats:
    """For each step, the shortest period of any Elastic easing in it; infinite without one."""
    waves = np.full(len(timeline.frames) - 1, np.inf)
    for channel, curve in enumerate(timeline.curves):
        if ELASTIC in curve.kinds:
            periods = timeline.spread(channel, np.abs(curve["period"][:-1]))
            has_wave = (timeline.interpolation[channel] == ELASTIC) & (periods > 0)
            waves = np.where(has_wave, np.minimum(waves, periods), waves)
    return waves


def _quarters_of_short_steps(keys: Floats) -> list[Floats]:
    """Extra sample frames for short steps. The ticks are too coarse for steps of under half a frame."""
    durations = np.diff(keys)
    is_short = durations < 0.5
    if not is_short.any():
        return []
    return [keys[:-1][is_short] + share * durations[is_short] for share in (0.25, 0.5, 0.75)]


def _is_clear_of(others: Floats, frames: Floats, clearance: float) -> Mask:
    """Which `frames` have none of the sorted `others` right beside them."""
    return others.searchsorted(frames - clearance) == others.searchsorted(frames + clearance, side="right")
