# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reading a whole curve: is it as somebody keyed it, or has something written it that wraps?

A source that wraps keeps every key within one turn, so all of a curve's long steps are flips or none is. The true
reading has the steadier pace. Steps between close keys count as fixed in both readings, so that a turntable that is
reset after each turn reads as one steady spin. Examples are degrees, with keys ten frames apart.
"""

import math
from functools import cached_property, partial

import numpy as np

from ....rotation.arrays import TURN, Floats, Mask
from ...curves.rotation_modes import QUATERNION, Euler
from ...curves.track import Timeline
from ...drafts.draft import Draft
from .steps import (
    AngleSteps,
    EulerSteps,
    PoseSteps,
    Steps,
    fit_in_one_turn,
    is_a_typed_turn,
    is_on_range_end,
    lengths,
    passes_range_end,
    steps_of,
    surprise,
)
from .thresholds import (
    A_LONE_TURN,
    CLEAR_OF_THE_ENDS,
    EACH_FURTHER_WRAP,
    FAIR,
    GOOD,
    HOLD,
    LIKELY,
    OVERWHELMING,
    PLAUSIBLE,
    ROUND_NUMBER,
    ROUNDING,
    SLACK,
    TYPED_KEYS,
    TYPED_TURN,
    WEAK,
)


class Readings:
    """A curve's steps in its two readings, and the evidence for the one in which it has wrapped."""

    def __init__(self, steps: Steps, intent: Floats, span: float, signs: Floats | float = 1.0) -> None:
        """`intent`: how much each step's own numbers speak for its being meant.

        `span`: how much of a turn the keys cover. `signs`: which way each step's channels count.
        """
        unwrapped = signs * steps.short_way
        as_keyed = np.where(steps.is_close, unwrapped, signs * steps.keyed_way)
        # Holds say nothing, and a swing is still a swing if it pauses.
        self._moves = (lengths(as_keyed) > HOLD) & ~steps.is_cut
        self._as_keyed = as_keyed[:, self._moves]
        self._unwrapped = unwrapped[:, self._moves]
        durations = steps.durations[self._moves]
        pauses = np.diff(np.flatnonzero(self._moves)) > 1
        self._surprise = partial(surprise, time_ratios=durations[1:] / durations[:-1], pauses=pauses)

        self._is_long = steps.is_long & ~steps.is_close
        self._if_wrapped = self._surprise(self._unwrapped, self._unwrapped)
        as_it_is = self._surprise(self._as_keyed, self._as_keyed)
        further_wraps = max(int(self._is_long.sum()) - 1, 0)
        self.evidence_of_pace = as_it_is.sum() - self._if_wrapped.sum() - EACH_FURTHER_WRAP * further_wraps
        self.evidence = self.evidence_of_pace - intent[self._is_long].sum()
        # The more keys a wrapped curve has, the nearer some come to the ends of its range. People stay clear of them.
        self.evidence -= min(len(durations) * max(1 - span / TURN, 0), CLEAR_OF_THE_ENDS)

    def flips(self, needed: float) -> Mask:
        """The distant steps that take the short way, if there is more evidence than is `needed`."""
        if self.evidence <= needed:
            return np.zeros_like(self._is_long)
        if self.evidence > needed + OVERWHELMING:
            return self._is_long
        # Somebody may have added a long turn since, so each step has to gain something by itself too.
        gains = self._surprise(self._as_keyed, self._unwrapped) - self._if_wrapped
        gains[:-1] += (self._surprise(self._unwrapped, self._as_keyed) - self._if_wrapped)[1:]
        gains_enough = np.zeros_like(self._is_long)
        gains_enough[self._moves] = gains > PLAUSIBLE
        return self._is_long & gains_enough


def wraps_of_angle(steps: AngleSteps) -> Mask:
    """The distant steps of one angle that are wraps, going by its whole curve."""
    if keeps_to_a_usual_range(steps.written):
        is_distant_long = steps.is_long & ~steps.is_close
        if _is_a_plain_wrap(steps)[is_distant_long].all():
            return is_distant_long
        return _readings_of_angle(steps).flips(LIKELY)
    if _may_have_wrapped(steps):
        return _readings_of_angle(steps).flips(OVERWHELMING)
    return np.zeros_like(steps.is_long)


def _readings_of_angle(steps: AngleSteps) -> Readings:
    return Readings(steps, _intent(steps), np.ptp(steps.written))


def reads_either_way(steps: AngleSteps) -> bool:
    """180, -180, 180: whether an angle's pace says that it has wrapped, whatever its numbers say about intent."""
    return keeps_to_a_usual_range(steps.written) and _readings_of_angle(steps).evidence_of_pace > A_LONE_TURN


class WholeTrack:
    """What all channels of a track say together, as it is now. It is worked out when it is first asked for.

    One solver has written them all, so the twins and wraps of one angle speak for those of the others.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft = Draft(draft.track)  # without the timeline, which few tracks need again
        self._draft.curves = list(draft.curves)

    @cached_property
    def is_as_solvers_write(self) -> bool:
        """Whether all keys, as the file has them, follow one of the usual conventions."""
        rotation_mode = self._draft.rotation_mode
        curves = self._draft.track.curves
        if isinstance(rotation_mode, Euler):
            return all(keeps_to_a_usual_range(curve.stored_values) for curve in curves)
        w = curves[0].values
        if rotation_mode.name != QUATERNION:
            return bool(w.min() > -ROUNDING and w.max() < math.pi + ROUNDING)
        values = Timeline(curves).linear_values
        largest_part_is_positive = values.max(axis=0) > -values.min(axis=0) - ROUNDING
        return bool(w.min() > -ROUNDING or largest_part_is_positive.all())

    def has_flips_in(self, frames: Floats) -> Mask:
        """Which of the steps between `frames` are distant ones that the track shows to be flips."""
        starts, ends = self._flipped_steps
        return np.isin(frames[:-1], starts) & np.isin(frames[1:], ends)

    @cached_property
    def _flipped_steps(self) -> tuple[Floats, Floats]:
        rotation_mode = self._draft.rotation_mode
        timeline = self._draft.timeline
        is_flip = np.zeros(len(timeline.frames) - 1, dtype=bool)
        if not isinstance(rotation_mode, Euler):
            steps = PoseSteps(timeline.frames, rotation_mode, timeline.values)
            furthest_from_rest = 2 * np.arccos(np.abs(rotation_mode.poses(timeline.values)[0]).min().clip(max=1))
            readings = Readings(steps, intent=np.zeros(len(is_flip)), span=2 * furthest_from_rest)
            is_flip = readings.flips(LIKELY if self.is_as_solvers_write else OVERWHELMING)
        elif timeline.is_aligned and self.is_as_solvers_write:
            is_flip = _readings_of_all_angles(self._draft).flips(LIKELY)
        return timeline.frames[:-1][is_flip], timeline.frames[1:][is_flip]


def _readings_of_all_angles(draft: Draft) -> Readings:
    steps = EulerSteps(draft.timeline.frames, draft.rotation_mode, draft.timeline.values)
    intent = np.max([_intent(steps_of(draft, channel)) for channel in draft.rotation_mode.angles], axis=0)
    # After a twin, the middle angle runs the other way.
    signs = draft.rotation_mode.sign[:, None] ** (np.cumsum(steps.takes_twin) - steps.takes_twin)
    span = TURN if steps.takes_twin.any() else np.ptp(steps.values, axis=1).max()  # a twin comes well before ±180°
    return Readings(steps, intent, span, signs)


# What sources write


def keeps_to_a_usual_range(values: Floats) -> bool:
    """Whether an angle stays within ±180°, or on one side of 0° and short of a whole turn."""
    low = values.min()
    high = values.max()
    is_on_one_side = low > -ROUNDING or high < ROUNDING
    return bool(max(-low, high) < (TURN - ROUNDING / 100 if is_on_one_side else math.pi + ROUNDING))


def _may_have_wrapped(steps: AngleSteps) -> bool:
    """Whether a source with a range of its own explains the long steps, or one whose curve was fixed in part."""
    is_within_a_turn = np.ptp(steps.written) < TURN + ROUNDING
    return bool(is_within_a_turn or fit_in_one_turn(steps)[steps.is_long].all())


def _is_a_plain_wrap(steps: AngleSteps) -> Mask:
    """-124, 165 or 350, 10: the steps of a curve in a usual range that need no other step to speak for them.

    Every matrix-to-Euler conversion wraps at ±180°. But people type sweeps too: 150, -150 or -140, 145.
    """
    if np.abs(steps.written).max() > math.pi + ROUNDING:
        is_plain = (steps.size < WEAK) & passes_range_end(steps)
    else:
        are_mirrored = np.abs(steps.values[:-1] + steps.values[1:]) < SLACK
        is_plain = steps.size < np.select([are_mirrored, _has_typed_keys(steps)], [FAIR, (FAIR + GOOD) / 2], GOOD)
    return is_plain & ~is_a_typed_turn(steps)


# What people type


def _intent(steps: AngleSteps) -> Floats:
    """How much the numbers of each long step speak for its being typed."""
    intent = np.where(is_a_typed_turn(steps), TYPED_TURN, TYPED_KEYS * _has_typed_keys(steps))
    return intent * steps.is_long


def _has_typed_keys(steps: AngleSteps) -> Mask:
    """135, -135 or 0, 339: both keys are round numbers, or one lies on the very end of a range."""
    values = steps.values
    is_round = np.abs(values - ROUND_NUMBER * np.rint(values / ROUND_NUMBER)) < ROUNDING / 10
    is_on_end = is_on_range_end(values)
    return (is_round[:-1] & is_round[1:]) | is_on_end[:-1] | is_on_end[1:]
