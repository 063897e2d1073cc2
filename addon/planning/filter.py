"""The filter: a track in, a plan out."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..rotation.arrays import TURN, Floats, Mask
from . import notes, obstacles
from .curve import SAME_FRAME, Curve
from .draft import Draft
from .findings import WRAP, Flip, Spin, Swing
from .forms import QUATERNION, Euler, Form, form_of
from .locks import resplit_locked_keys
from .notes import Note
from .spins import authored_spins, jumps
from .swings import CALM_STEP, find_swings
from .timeline import Timeline
from .track import ALL_FRAMES, FilterOptions, Track, Window

NEAR_LOCK = 1.57
MAX_ROUNDS = 50  # every round shortens the path; two or three settle all but pathological curves


@dataclass
class Plan:
    """The curves as they should be, and what there is to say about them."""

    draft: Draft
    flips: list[Flip] = field(default_factory=list)
    spins: list[Spin] = field(default_factory=list)
    swings: list[Swing] = field(default_factory=list)
    skipped: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)


def plan_filter(track: Track, options: FilterOptions, window: Window = ALL_FRAMES, *, with_swings: bool = True) -> Plan:
    draft = Draft(track)
    if _is_plainly_clean(draft):
        return Plan(draft)
    track, damage = _without_damage(track)
    plan = _Filter(Draft(track) if damage else draft, options, window).run()
    if ban := obstacles.spoiled_by_second_form(plan.draft):
        plan = _Filter(Draft(track), options, window, ban).run()
    draft = plan.draft
    if draft.form.mode == QUATERNION and not (alive := draft.timeline.sketch.any(axis=0)).all():
        damage.append(notes.ZERO_QUATERNION.about(frame=draft.timeline.frames[alive.argmin()]))
    plan.skipped = list(dict.fromkeys(damage + plan.skipped))
    if with_swings and len(track.modes) == 1:
        flipped = {flip.frame for flip in plan.flips}  # so far, those that stay
        first, last = window
        plan.swings = [s for s in find_swings(draft, flipped) if first <= s.frame <= last]
    if draft.changed_channels:
        plan.flips += draft.flips()
        if any(_opens_loop(draft, n) for n in draft.changed_channels):
            plan.warnings.append(notes.LOOP_TURNS)
    plan.flips.sort(key=lambda flip: flip.frame)
    plan.spins.sort(key=lambda spin: spin.frame)
    return plan


def _is_plainly_clean(draft: Draft) -> bool:
    """Most tracks are, and a few passes over their key values show it."""
    timeline = draft.timeline
    frames = timeline.frames
    if (
        not timeline.is_aligned
        or not float(frames[-1]) - float(frames[0]) < np.inf
        or not (frames[1:] > frames[:-1]).all()
    ):
        return False
    largest = np.abs(timeline.values).max(axis=1).tolist()
    if not sum(largest) < np.inf:
        return False
    step = timeline.reach.max(initial=0)
    if isinstance(draft.form, Euler):
        return step < CALM_STEP and largest[draft.form.rule.middle] < NEAR_LOCK and len(draft.track.modes) == 1
    if draft.form.mode == QUATERNION:
        return 4 * step * step < (timeline.values**2).sum(axis=0).min()
    return False


def _without_damage(track: Track) -> tuple[Track, list[Note]]:
    """Freeze the curves that Blender cannot evaluate reliably, and judge them by their usable keys."""
    channels, damage = list(track.channels), []
    for n, channel in enumerate(channels):
        curve = channel.curve
        if not curve.is_sound:
            usable = np.isfinite(curve.frames) & np.isfinite(curve.values)
            frames, keys = np.unique(curve.frames[usable], return_index=True)
            stand_in = (frames, curve.values[usable][keys]) if len(keys) else (np.zeros(1), np.zeros(1))
            damage.append(notes.DAMAGED.about(axis=form_of(track.modes[0]).axes[n]))
            channels[n] = replace(channel, curve=Curve.polyline(*stand_in), keyed=False, frozen=damage[-1])
    return (replace(track, channels=tuple(channels)) if damage else track), damage


def _opens_loop(draft: Draft, n: int) -> bool:
    channel, values = draft.track.channels[n], draft.curves[n].values
    repeats = bool(channel.cycle) and not channel.cycle_adds_offset
    was_closed = abs(channel.curve.values[-1] - channel.curve.values[0]) < 1e-4
    return repeats and was_closed and abs(values[-1] - values[0]) > 1e-4


class _Filter:
    """Three passes, repeated until none finds anything: that is why a second run changes nothing."""

    def __init__(self, draft: Draft, options: FilterOptions, window: Window, ban: Note | None = None) -> None:
        self.draft = draft
        self.options = options
        self.window = window
        self.ban = ban
        self.forms: list[Form] = list({tuple(f.sign): f for f in map(form_of, draft.track.modes[::-1])}.values())
        self.left: dict[tuple[float, float], Flip] = {}
        self.reasons: list[Note] = []
        self.spins: list[Spin] = []
        self.spinning: dict[int, Mask] = {}

    def run(self) -> Plan:
        for _ in range(MAX_ROUNDS):
            self.left, self.reasons, self.spins, self.spinning = {}, [], [], {}
            if isinstance(self.draft.form, Euler):
                unwrapped = self._unwrap()
                changed = self._take_second_form() or unwrapped or self._resplit()
            else:  # the sign comes first, because a negated angle is no jump to judge
                changed = self._take_second_form() or self._unwrap()
            if not changed:
                break
        return Plan(self.draft, list(self.left.values()), self.spins, skipped=self.reasons)

    def _in_window(self, frames: Floats) -> Mask:
        first, last = self.window
        return (frames >= first - SAME_FRAME) & (frames <= last + SAME_FRAME)

    def _spinning_steps(self) -> Mask:
        timeline = self.draft.timeline
        steps = np.zeros(len(timeline.frames) - 1, dtype=bool)
        for n, spinning in self.spinning.items():
            steps |= timeline.spread(n, spinning)
        return steps

    def _leave(self, starts: Floats, ends: Floats, kind: str, axes: str, note: Note) -> None:
        for span in zip(starts.tolist(), ends.tolist()):
            earlier = self.left.get(span)
            both = earlier.axes + axes if earlier and earlier.kind == kind == WRAP else axes
            self.left[span] = Flip(*span, kind, both, False, False)
        if len(starts):
            self.reasons.append(note)

    def _unwrap(self) -> bool:
        """Whole turns, each channel on its own keys. They keep the pose in every order."""
        draft, changed = self.draft, False
        for n in draft.form.angles:
            curve, axis = draft.curves[n], draft.form.axes[n]
            values = curve.stored_values
            jumping = jumps(values)
            if not jumping.any():
                continue
            if self.options.keep_spins:
                self.spinning[n] = authored_spins(curve.frames, values, jumping)
                jumping &= ~self.spinning[n]
                for k in np.flatnonzero(self.spinning[n] & self._in_window(curve.frames[1:])):
                    degrees = round(float(np.degrees(values[k + 1] - values[k])), 2)
                    self.spins.append(Spin(float(curve.frames[k]), float(curve.frames[k + 1]), axis, degrees))
            keys = np.flatnonzero(jumping & self._in_window(curve.frames[1:]))
            frozen = draft.track.channels[n].frozen
            stuck = np.full(len(keys), True) if frozen else obstacles.sets_extrapolation(curve, keys)
            if stuck.any():
                note = frozen or notes.EXTRAPOLATED.about(axis=axis)
                self._leave(curve.frames[keys[stuck]], curve.frames[keys[stuck] + 1], WRAP, axis, note)
            if len(keys := keys[~stuck]):
                draft.move_from(n, keys + 1, 1.0, -TURN * np.rint((values[keys + 1] - values[keys]) / TURN))
                changed = True
        return changed

    def _take_second_form(self) -> bool:
        """The 180° identity or the other sign, on all channels at once."""
        draft, timeline = self.draft, self.draft.timeline
        may_flip = draft.form.may_flip(timeline.sketch, timeline.reach)
        if not may_flip.any():
            return False
        suspects = np.flatnonzero(may_flip & self._in_window(timeline.frames[1:]))
        before, after = timeline.values[:, suspects], timeline.values[:, suspects + 1]
        spinning = self._spinning_steps()[suspects]
        verdicts = [form.flips(before, after, spinning) for form in self.forms]
        flipped = np.any([nearer for nearer, _ in verdicts], axis=0)
        if not timeline.is_aligned and len(self.forms) == 1:
            self._report_flips_around_keys(timeline, suspects[flipped])
        if not flipped.any():
            return False

        steps, offsets = suspects[flipped], verdicts[0][1][:, flipped]
        starts, ends = timeline.frames[steps], timeline.frames[steps + 1]
        kind, axes = draft.form.flip_kind, "".join(draft.form.axes)
        if note := obstacles.against_second_form(draft) or self.ban:
            self._leave(starts, ends, kind, axes, note)
            return False
        free = np.ones(len(steps), dtype=bool)
        for stuck, note in obstacles.at_steps(draft, starts, ends, self.options.add_keys):
            self._leave(starts[stuck], ends[stuck], kind, axes, note)
            free &= ~stuck
        if not free.any():
            return False

        edges = np.union1d(starts[free], ends[free])
        for n in obstacles.followers(draft):
            if len(lacking := edges[~draft.curves[n].has_key_at(edges)]):
                draft.add_keys(n, lacking)
            draft.move_from(n, draft.curves[n].segment_at(ends[free]), draft.form.sign[n], offsets[n, free])
        return True

    def _report_flips_around_keys(self, timeline: Timeline, found: np.ndarray) -> None:
        """Report flips that other channels' keys cut into steps too short to show them."""
        draft = self.draft
        jumpers = [draft.curves[n] for n in np.flatnonzero(timeline.reach.max(axis=1) > 0)]
        shared = np.flatnonzero(sum(curve.has_key_at(timeline.frames) for curve in jumpers) >= 2)
        start, end = shared[:-1], shared[1:]
        hidden = (end - start > 1) & (np.searchsorted(found, start) == np.searchsorted(found, end))
        hidden &= self._in_window(timeline.frames[end])
        if not hidden.any():
            return
        start, end = start[hidden], end[hidden]
        before, after = timeline.values[:, start], timeline.values[:, end]
        # Only if it happens within single segments: a turn that has keys along the way is real motion.
        unbroken = np.abs(np.abs(after - before) - timeline.reach[:, start]) < 1e-4
        carried = (np.abs(after - before) * unbroken).sum(axis=0) > 0.8 * np.abs(after - before).sum(axis=0)
        flipped = carried & draft.form.flips(before, after, np.ones(len(start), dtype=bool))[0]
        starts, ends = timeline.frames[start[flipped]], timeline.frames[end[flipped]]
        self._leave(starts, ends, draft.form.flip_kind, "".join(draft.form.axes), notes.KEYS_INSIDE)

    def _resplit(self) -> bool:
        draft = self.draft
        assert isinstance(draft.form, Euler)
        rule = draft.form.rule
        middle = draft.curves[rule.middle].values
        if np.abs(middle).max() < NEAR_LOCK or not rule.is_locked(middle).any() or len(draft.track.modes) > 1:
            return False
        channel = draft.track.channels[rule.middle]
        if self.ban or obstacles.against_second_form(draft) or channel.unmirrorable:
            return False
        return resplit_locked_keys(draft, self._in_window(draft.timeline.frames[1:]), self._spinning_steps())
