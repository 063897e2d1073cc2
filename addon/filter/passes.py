"""The filter's three passes: whole turns, twins and locked keys.

They repeat until none finds anything, which is why a second run changes nothing.
"""

import numpy as np

from ..curves.curve import SAME_FRAME
from ..curves.forms import Euler, Form, form_of, jumps
from ..curves.timeline import CLOSE_KEYS
from ..curves.track import Window
from ..options import FixOptions
from ..report import notes
from ..report.findings import WRAP, Flip, Spin, Unsure
from ..report.notes import Note
from ..rotation.arrays import TURN, Floats, Ints, Mask, wrapped
from . import obstacles, verdicts
from .draft import Draft
from .locks import resplit_locked_keys
from .plan import Plan
from .verdicts import FLIP, SPIN, UNSURE

NEAR_LOCK = 1.57
MAX_ROUNDS = 50  # every round shortens the path; two or three settle all but pathological curves


def _degrees(angle: float | Floats) -> float:
    return round(float(np.degrees(angle)), 2)


class Passes:
    def __init__(self, draft: Draft, options: FixOptions, window: Window, ban: Note | None = None) -> None:
        """`ban`: why no key may take its twin, where an earlier attempt has shown that."""
        self.draft = draft
        self.options = options
        self.window = window
        self.ban = ban
        self.forms: list[Form] = list({tuple(f.sign): f for f in map(form_of, draft.track.modes[::-1])}.values())
        self._start_round()

    def _start_round(self) -> None:
        """Only the last round, which changes nothing, has its findings reported."""
        self.left: dict[Window, Flip] = {}
        self.unsure: dict[Window, Unsure] = {}
        self.reasons: list[Note] = []
        self.spins: list[Spin] = []
        self.spinning: dict[int, Mask] = {}  # by channel, for its own segments
        self.kept: dict[int, Mask] = {}  # the same, and the unsure ones

    def run(self) -> Plan:
        for _ in range(MAX_ROUNDS):
            self._start_round()
            self.detours = self._find_detours()
            if isinstance(self.draft.form, Euler):
                unwrapped = self._unwrap()
                changed = self._take_twins() or unwrapped or self._resplit()
            else:  # the sign comes first, because a negated angle is no jump to judge
                changed = self._take_twins() or self._unwrap()
            if not changed:
                break
        if self.draft.has_lock_fixes:
            self.draft.confine_lock_fixes(self.window[1])
        unsure = [step for span, step in self.unsure.items() if span not in self.left]
        return Plan(self.draft, list(self.left.values()), self.spins, unsure, skipped=self.reasons)

    def _find_detours(self) -> list[Window]:
        """The glitches through which the nearest key, step by step, would come back on other numbers."""
        if not self.options.keep_spins:
            return []
        form, found = self.draft.form, []
        for first, last in self.draft.glitches:
            timeline = self.draft.timeline
            keys = timeline.values[:, first : last + 1].T[..., None]
            chained = keys[0]
            for values in keys[1:]:
                chained = form.nearest(chained, values)
            if np.allclose(form.nearest(keys[0], keys[-1]), keys[-1]) and not np.allclose(chained, keys[-1], atol=1e-3):
                found.append((timeline.frames[first], timeline.frames[last]))
        return found

    def _is_open(self, frames: Floats) -> Mask:
        """Whether the steps that land on `frames` are to be judged."""
        first, last = self.window
        is_open = (frames >= first - SAME_FRAME) & (frames <= last + SAME_FRAME)
        for start, end in self.detours:
            is_open &= (frames <= start) | (frames > end)
        return is_open

    def _on_timeline(self, segments: dict[int, Mask]) -> Mask:
        timeline = self.draft.timeline
        steps = np.zeros(len(timeline.frames) - 1, dtype=bool)
        for n, marked in segments.items():
            steps |= timeline.spread(n, marked)
        return steps

    def _decided(self, judged: Ints) -> Ints:
        return np.where(judged == UNSURE, FLIP, judged) if self.options.fix_unsure else judged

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
            flipped = jumps(values)
            if not flipped.any():
                continue
            if self.options.keep_spins:
                flipped = self._judge_turns(n) == FLIP
            keys = np.flatnonzero(flipped)
            keys = keys[self._is_open(curve.frames[keys + 1])]
            frozen = draft.track.channels[n].frozen
            stuck = np.full(len(keys), True) if frozen else obstacles.sets_extrapolation(curve, keys)
            if stuck.any():
                note = frozen or notes.EXTRAPOLATED.about(axis=axis)
                self._leave(curve.frames[keys[stuck]], curve.frames[keys[stuck] + 1], WRAP, axis, note)
            if len(keys := keys[~stuck]):
                draft.move_from(n, keys + 1, 1.0, -TURN * np.rint((values[keys + 1] - values[keys]) / TURN))
                changed = True
        return changed

    def _judge_turns(self, n: int) -> Ints:
        """The verdicts on one channel, with a record of what stays."""
        curve, axis = self.draft.curves[n], self.draft.form.axes[n]
        frames, values = curve.frames, curve.stored_values
        judged = self._decided(verdicts.judge_turns(frames, values, *self.draft.seams(n)))
        kept = judged >= UNSURE
        if not kept.any():
            return judged
        self.spinning[n] = (judged == SPIN) | (verdicts.baked_spins(frames, values) & (judged != FLIP))
        self.kept[n] = kept | self.spinning[n]
        for k in np.flatnonzero(kept & self._is_open(frames[1:])):
            span, step = (float(frames[k]), float(frames[k + 1])), values[k + 1] - values[k]
            if judged[k] == SPIN:
                self.spins.append(Spin(*span, axis, _degrees(step)))
                continue
            found = Unsure(*span, WRAP, axis, _degrees(step), _degrees(wrapped(step)))
            earlier = self.unsure.setdefault(span, found)
            if earlier.kind == WRAP and earlier is not found:
                largest = max(earlier, found, key=lambda entry: abs(entry.degrees))
                self.unsure[span] = largest._replace(axes=earlier.axes + axis)
        return judged

    def _judge_twins(self, form: Form, frames: Floats, values: Floats, steps: Ints) -> Ints:
        """Which of `steps`, all of which have a nearer twin, are flips. The unsure ones go on record."""
        if not self.options.keep_spins:
            return steps
        judged = self._decided(verdicts.judge_twins(form, frames, values, steps))
        doubted = steps[judged == UNSURE]
        if len(doubted) and len(self.forms) == 1:
            before, after = values[:, doubted], values[:, doubted + 1]
            travels = zip(form.travel(before, after), form.travel(before, form.nearest(before, after)))
            for span, travel in zip(zip(frames[doubted].tolist(), frames[doubted + 1].tolist()), travels):
                self.unsure[span] = Unsure(*span, form.flip_kind, "".join(form.axes), *map(_degrees, travel))
        return steps[judged == FLIP]

    def _flipped_steps(self, form: Form, suspects: Ints) -> Ints:
        frames, values = self.draft.timeline.frames, self.draft.timeline.values
        before, after = values[:, suspects], values[:, suspects + 1]
        nearer = form.twin_is_nearer(before, after)[0]
        if self.kept:
            distant = frames[suspects + 1] - frames[suspects] > CLOSE_KEYS
            spinning, kept = (self._on_timeline(marks)[suspects] for marks in (self.spinning, self.kept))
            nearer &= np.where(distant, ~spinning | form.twin_cancels(before, after), ~kept)
        return self._judge_twins(form, frames, values, suspects[nearer])

    def _take_twins(self) -> bool:
        """The other Euler solution or the other sign, on all channels at once."""
        draft, timeline = self.draft, self.draft.timeline
        may_flip = draft.form.may_flip(timeline.sketch, timeline.reach)
        if not may_flip.any():
            return False
        suspects = np.flatnonzero(may_flip & self._is_open(timeline.frames[1:]))
        steps = np.unique(np.concatenate([self._flipped_steps(form, suspects) for form in self.forms]))
        if not timeline.is_aligned and len(self.forms) == 1:
            self._report_flips_around_keys(steps)
        if not len(steps):
            return False

        starts, ends = timeline.frames[steps], timeline.frames[steps + 1]
        kind, axes = draft.form.flip_kind, "".join(draft.form.axes)
        if note := obstacles.against_twin(draft) or self.ban:
            self._leave(starts, ends, kind, axes, note)
            return False
        free = np.ones(len(steps), dtype=bool)
        for stuck, note in obstacles.at_steps(draft, starts, ends, self.options.add_keys):
            self._leave(starts[stuck], ends[stuck], kind, axes, note)
            free &= ~stuck
        if not free.any():
            return False

        offsets = draft.form.twin_is_nearer(timeline.values[:, steps], timeline.values[:, steps + 1])[1]
        edges = np.union1d(starts[free], ends[free])
        for n in obstacles.followers(draft):
            if len(lacking := edges[~draft.curves[n].has_key_at(edges)]):
                draft.add_keys(n, lacking)
            draft.move_from(n, draft.curves[n].segment_at(ends[free]), draft.form.sign[n], offsets[n, free])
        return True

    def _report_flips_around_keys(self, found: Ints) -> None:
        """Report flips that other channels' keys cut into steps too short to show them."""
        draft, form, timeline = self.draft, self.draft.form, self.draft.timeline
        jumpers = [draft.curves[n] for n in np.flatnonzero(timeline.reach.max(axis=1) > 0)]
        shared = np.flatnonzero(sum(curve.has_key_at(timeline.frames) for curve in jumpers) >= 2)
        start, end = shared[:-1], shared[1:]
        hidden = (end - start > 1) & (np.searchsorted(found, start) == np.searchsorted(found, end))
        hidden &= self._is_open(timeline.frames[end])
        if not hidden.any():
            return
        frames, values = timeline.frames[shared], timeline.values[:, shared]
        before, after = values[:, :-1], values[:, 1:]
        # Only if it happens within single segments: a turn that has keys along the way is real motion.
        size = np.abs(after - before)
        unbroken = np.abs(size - timeline.reach[:, start]) < 1e-4
        hidden &= (size * unbroken).sum(axis=0) > 0.8 * size.sum(axis=0)
        hidden &= form.twin_is_nearer(before, after)[0] & form.twin_cancels(before, after)
        steps = self._judge_twins(form, frames, values, np.flatnonzero(hidden))
        self._leave(frames[steps], frames[steps + 1], form.flip_kind, "".join(form.axes), notes.KEYS_INSIDE)

    def _resplit(self) -> bool:
        draft = self.draft
        assert isinstance(draft.form, Euler)
        rule = draft.form.rule
        middle = draft.curves[rule.middle].values
        if np.abs(middle).max() < NEAR_LOCK or not rule.is_locked(middle).any() or len(draft.track.modes) > 1:
            return False
        channel = draft.track.channels[rule.middle]
        if self.ban or obstacles.against_twin(draft) or channel.no_negation:
            return False
        is_open, unsure = self._is_open(draft.timeline.frames[1:]), list[Unsure]()
        changed = resplit_locked_keys(draft, is_open, self._on_timeline(self.kept), self.options, unsure)
        for step in unsure:
            self.unsure.setdefault((step.start, step.frame), step)
        return changed
