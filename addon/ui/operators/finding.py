# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The operators that look at curves and rigs alike: Find, and Why Does This Flip?"""

from bpy.types import Context, Event, Operator

from ...core.options import ALL_FRAMES, ScanOptions
from ...jobs.editor import tracks_of
from ...jobs.fixing import check
from ...jobs.scanning import has_constraints_or_drivers, moving
from ...jobs.work import finish
from ...report import kinds
from ...report.report import TrackRanges
from ...report.words import counted
from .. import selection
from ..listing import browsing, lines, session, snaps
from ..listing.moments import Moment, moments_of
from ..listing.rows import DONE, rows_of
from ..listing.state import Scan, ScanRequest, state
from ..overlays import graph_view
from ..settings import panel_settings
from ..wording import say
from .running import OperatorResult, can_run
from .scanning import ScanningOperator

NEAR = 12  # frames on either side of the current one


def list_curves(context: Context) -> None:
    """Open the tab with the rows of the scope's curves, and without those of an earlier scan."""
    browsing.leave(context)
    snaps.show(None)
    state.findings.forget()  # a script may have changed the data without telling Blender
    session.open_list(context)
    graph_view.open_tab(context)


def _open(context: Context, wanted: Moment) -> None:
    """Go to a moment. Its curves join the list if the scope leaves them out, so that the scope can stay."""
    state.added_tracks = TrackRanges((row.track_id, ALL_FRAMES) for row in wanted.rows)
    state.findings.forget(())
    session.refresh(context)
    if line := lines.line_of(wanted.items[0]):
        panel_settings(context).show_minor |= line.moment.is_minor
        browsing.go_to_moment(context, line.moment)


class ANIM_OT_unflip_find(ScanningOperator):
    bl_idname = "anim.unflip_find"
    bl_label = "Find Flips"
    bl_description = "List whatever flips, in the curves and in the rigs that they move. Changes nothing"

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not selection.is_in(context, *selection.EDITORS):
            cls.poll_message_set("Needs the Graph Editor, the Dope Sheet or the 3D Viewport")
            return False
        return can_run(cls, context, needs_editor=False)

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        # Without rigs there is nothing to play, but still something to name that cannot be played, such as physics.
        has_rigs = has_constraints_or_drivers(snaps.targets_of(snaps.request_of_find(context)))
        return super().invoke(context, event) if has_rigs else self.execute(context)

    def start(self, context: Context) -> ScanRequest:
        list_curves(context)
        return snaps.request_of_find(context)

    def conclude(self, context: Context, scan: Scan) -> OperatorResult:
        with snaps.own_updates():
            snaps.show(scan)
            session.refresh(context)
        for note in scan.report.warnings:
            self.report({"WARNING"}, say(note))
        self.report({"INFO"}, lines.verdict_line())
        return {"FINISHED"}


class ANIM_OT_unflip_why(Operator):
    bl_idname = "anim.unflip_why"
    bl_label = "Why Does This Flip?"
    bl_description = "Look at the selection around the current frame, through its parents, targets and strips"

    @classmethod
    def poll(cls, context: Context) -> bool:
        has_selection = selection.is_in(context, *selection.EDITORS) and selection.characters(context)
        return bool(has_selection) and can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> OperatorResult:
        list_curves(context)
        selected = selection.with_bones_of_characters(context)
        frame = context.scene.frame_current
        upstream, elements = moving(selected)
        objects = tuple(obj.session_uid for obj in selection.characters(context))
        request = ScanRequest(objects, ScanOptions(frames=(frame - NEAR, frame + NEAR), cures=False), around=frame)
        with snaps.own_updates():
            scan = finish(snaps.playing(request, in_slices=False))
            snaps.show(scan)

        tracks = check(tracks_of(upstream, playing_only=True), state.listing.query.options).tracks
        moments = moments_of(rows_of(tracks, ()), scan.snaps, scan.bridges)
        near = [moment for moment in moments if _is_near(moment, frame)]
        if near:
            _open(context, min(near, key=lambda moment: _rank(moment, frame)))
            return {"FINISHED"}
        with snaps.own_updates():
            session.refresh(context)
        state.all_clear = _all_clear(frame, len(upstream) - len(selected), elements)
        self.report({"INFO"}, state.all_clear.removesuffix("."))
        for note in scan.report.warnings:
            self.report({"WARNING"}, say(note))
        return {"FINISHED"}


def _all_clear(frame: int, movers: int, elements: int) -> str:
    """What has been ruled out. `movers`: how many other objects and bones move the selection."""
    parts = ["the selection's curves and strips"]
    if movers:
        parts.append(f"those of {counted(movers, 'control')} that {'moves' if movers == 1 else 'move'} it")
    if elements:
        parts.append("its one constraint or driver" if elements == 1 else f"its {elements} constraints and drivers")
    return f"Nothing flips within {NEAR} frames of frame {frame}. Ruled out: {', '.join(parts)}."


class ANIM_OT_unflip_noticed(Operator):
    bl_idname = "anim.unflip_noticed"
    bl_label = "Go to Flip"
    bl_description = "Open the flip that has been noticed nearest to the current frame"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(state.noticed) and can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> OperatorResult:
        nearest = min(state.noticed, key=lambda moment: _distance(moment, context.scene.frame_current))
        list_curves(context)
        _open(context, nearest)
        return {"FINISHED"}


def _is_near(moment: Moment, frame: int) -> bool:
    return moment.category != DONE and _distance(moment, frame) <= NEAR


def _distance(moment: Moment, frame: int) -> float:
    """How many frames a moment or one of its snaps lies from `frame`. A long blend counts as just near enough."""
    of_snaps = [abs(listed.snap.frame - frame) for listed in moment.snaps if moment.rows]
    if moment.scene_frames:
        return min([max(min(moment.scene_frames) - frame, frame - max(moment.scene_frames), 0), *of_snaps])
    return NEAR if moment.rows and moment.rows[0].kind is kinds.LONG_BLEND else NEAR + 1


def _rank(moment: Moment, frame: int) -> tuple[bool, float, bool]:
    """The nearest comes first, and curves before the rig that they feed."""
    return moment.is_minor, _distance(moment, frame), not moment.rows


CLASSES = (ANIM_OT_unflip_find, ANIM_OT_unflip_why, ANIM_OT_unflip_noticed)
