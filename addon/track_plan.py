# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""All that is going to change in one track: the curves to write, and the report on them."""

from dataclasses import dataclass, field

from .curves.curve import Curve
from .curves.track import Track
from .drafts.edits import edits_of
from .drafts.handles import Shaped, shaped
from .filter.guards.swirls import may_swirl, shaped_without_swirls
from .filter.looking import without_damage
from .filter.passes.one_round import Look
from .options import FixOptions
from .report.notes import Note
from .report.report import TrackReport
from .turner.plan import TurnPlan


@dataclass
class TrackPlan:
    """All that is going to change in one track."""

    track: Track  # as it was read
    report: TrackReport
    edits: dict[int, Curve] = field(default_factory=dict)  # the curves to write, by channel, with their true handles

    @property
    def result(self) -> Track:
        return self.track.edited(self.edits)

    @property
    def playable_result(self) -> Track:
        """With damaged curves cut down to their usable keys."""
        return without_damage(self.result)[0]

    def load(self) -> None:
        """For a caller that goes on using the old or the new curves after it has written them."""
        for channel in self.edits:
            self.track.channels[channel].curve.load()
        self.edits = {channel: curve.loaded() for channel, curve in self.edits.items()}

    def take_look(self, look: Look, options: FixOptions) -> bool:
        """Returns whether the curves change. What earlier looks have fixed stays on record."""
        report, draft = self.report, look.draft
        fixed_earlier = [flip for flip in report.flips if flip.fixable]
        report.flips = sorted(fixed_earlier + look.flips, key=lambda flip: flip.frame) if fixed_earlier else look.flips
        report.glitches = sorted({glitch for glitch in report.glitches if glitch.mended} | set(look.glitches))
        report.spins, report.unsure = look.spins, look.unsure
        report.skipped = list(dict.fromkeys(report.skipped + look.skipped))
        edits = edits_of(draft)
        if edits:
            swirls = options.keep_spins and may_swirl(draft)
            self._change(shaped_without_swirls(draft, edits) if swirls else shaped(draft.track, edits), look.warnings)
            report.aligned |= look.is_shifted
        return bool(edits)

    def take_turn(self, turn: TurnPlan) -> bool:
        """Returns whether the curves change. They do not if the result would miss a bound that the manual gives."""
        result = shaped(turn.draft.track, turn.edits())
        broken = turn.broken_promise(turn.draft.track.edited(result.curves).curves) if result.curves else None
        self.report.skipped = list(dict.fromkeys(self.report.skipped + turn.skipped + ([broken] if broken else [])))
        if broken or not result.curves:
            return False
        self.report.flips += turn.flips
        self._change(result, turn.warnings)
        return True

    def _change(self, result: Shaped, warnings: list[Note]) -> None:
        report, is_first = self.report, not self.edits
        self.edits |= result.curves
        if not is_first:  # then more than the keys' values may differ from what was read
            self.load()
        report.changed = True
        report.keys_added = sum(len(curve) - len(self.track.channels[n].curve) for n, curve in self.edits.items())
        report.keys_pinned += result.keys_pinned
        report.warnings = list(dict.fromkeys(report.warnings + warnings))
