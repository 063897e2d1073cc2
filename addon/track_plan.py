# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""All that is going to change in one track: the curves to write, and the report on them."""

from dataclasses import dataclass, field

from .curves.curve import Curve
from .curves.track import Track
from .drafts.edits import Edit, edits_of
from .drafts.handles import FinalCurves, with_final_handles
from .filter.analysis import without_damage
from .filter.guards.handle_overshoot import may_overshoot, with_calm_handles
from .filter.passes.one_round import Analysis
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
        """The result with damaged curves cut down to their usable keys."""
        return without_damage(self.result)[0]

    def load(self) -> None:
        """Read all details of the old and new curves now.

        For a caller that goes on using the old or the new curves after it has written them.
        """
        for channel in self.edits:
            self.track.channels[channel].curve.load()
        self.edits = {channel: curve.loaded() for channel, curve in self.edits.items()}

    def add_analysis(self, analysis: Analysis, options: FixOptions) -> bool:
        """Take over what an analysis has found and drafted, and return whether the curves change.

        Earlier fixes stay on record.
        """
        report, draft = self.report, analysis.draft
        fixed_earlier = [flip for flip in report.flips if flip.fixable]
        report.flips = (
            sorted(fixed_earlier + analysis.flips, key=lambda flip: flip.frame) if fixed_earlier else analysis.flips
        )
        report.glitches = sorted({glitch for glitch in report.glitches if glitch.mended} | set(analysis.glitches))
        report.spins, report.unsure = analysis.spins, analysis.unsure
        report.skipped = list(dict.fromkeys(report.skipped + analysis.skipped))
        edits = edits_of(draft)
        if edits:
            overshoots = options.keep_spins and may_overshoot(draft)
            self._change(
                with_calm_handles(draft, edits) if overshoots else with_final_handles(draft.track, edits),
                analysis.warnings,
            )
            report.aligned |= analysis.is_shifted
        return bool(edits)

    def add_turn(self, turn: TurnPlan) -> bool:
        """Take over a planned turn, and return whether the curves change.

        They do not if the result would miss a bound that the manual gives.
        """
        result = with_final_handles(turn.draft.track, turn.edits())
        broken = turn.broken_promise(turn.draft.track.edited(result.curves).curves) if result.curves else None
        self.report.skipped = list(dict.fromkeys(self.report.skipped + turn.skipped + ([broken] if broken else [])))
        if broken or not result.curves:
            return False
        self.report.flips += turn.flips
        self._change(result, turn.warnings)
        return True

    def add_edits(self, edits: dict[int, Edit]) -> None:
        """Take over curves that have been planned whole, as a bridge is."""
        self._change(with_final_handles(self.track, edits), [])

    def _change(self, result: FinalCurves, warnings: list[Note]) -> None:
        report, is_first = self.report, not self.edits
        self.edits |= result.curves
        if not is_first:  # then more than the keys' values may differ from what was read
            self.load()
        report.changed = True
        report.keys_added = sum(len(curve) - len(self.track.channels[n].curve) for n, curve in self.edits.items())
        report.keys_pinned += result.keys_pinned
        report.warnings = list(dict.fromkeys(report.warnings + warnings))
