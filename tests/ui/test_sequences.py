"""After any run of clicks, answers, edits, renames, undos and changes of action, the list says what a fresh Find would,
or is marked as out of date.
"""

from collections import Counter

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import about_z, all_fcurves, animated, assign, editor, key_channel, push_down, take_action

import unflip
from unflip.ui.listing import browsing, lines, session, snaps
from unflip.ui.listing.moments import ListedSnap
from unflip.ui.listing.state import state
from unflip.ui.panels import results


@pytest.fixture(autouse=True)
def in_the_editor(scene):
    scene.frame_end = rig_kit.LAST
    unflip.register()
    with editor("VIEW_3D"):
        yield
    unflip.unregister()


def build():
    """A twist that snaps in the active action, a flip and an unsure step in a spare one, a whip, and a plain flip."""
    rig = rig_kit.twist_bone().id_data
    wring = take_action(rig)
    rig_kit.animate(rig.pose.bones["wrist"], "rotation_euler", {1: (0, 0, 0), 20: (0, 5.9, 0), 40: (0, 0, 0)})
    key_channel(rig.pose.bones["twist"], 0, [50, 58], [170, -170], "rotation_euler")
    take_action(rig).name = "Spare"
    assign(rig, wring)
    rig_kit.track_to()
    animated(about_z([170, -170, -100, 175]), frames=[1, 9, 20, 50], name="Prop")
    for obj in bpy.data.objects:
        obj.select_set(True)


def pick(rng, items):
    return items[rng.integers(len(items))]


def click(rng):
    if lines.all_lines():
        bpy.context.window_manager.unflip.active_line = int(rng.integers(len(lines.all_lines())))


def answer(rng):
    """Open a line, and press its first button."""
    click(rng)
    if session.active_row() and state.offer.ways:
        bpy.ops.graph.unflip_row(row=session.active_index(), way=state.offer.ways[0], whole_moment=True)
    elif isinstance(state.active, ListedSnap) and snaps.active_snap() and not state.active.is_unknown:
        buttons = {"Short Way": "unflip_short_way", "Smooth Over": "unflip_smooth", "Cure": "unflip_cure"}
        if name := buttons.get(results.remedy_of(state.active)[0]):
            getattr(bpy.ops.anim, name)(row=snaps.listed().index(state.active))
    elif state.active in state.scan.bridges:
        bpy.ops.anim.unflip_remove_bridge(row=state.scan.bridges.index(state.active))


def fix(rng):
    bpy.ops.anim.unflip(scope=bpy.context.window_manager.unflip.scope)


def play_the_other_way(rng):
    click(rng)
    if session.active_row():
        bpy.ops.graph.unflip_try()
        browsing.stop_trying(bpy.context)


def move_a_key(rng):
    fcurves = [fcurve for action in bpy.data.actions for fcurve in all_fcurves(action)]
    point = pick(rng, pick(rng, fcurves).keyframe_points)
    point.co_ui.y += rng.normal(0, 3)


def move_an_object(rng):
    pick(rng, bpy.data.objects).location.y += rng.normal()


def rename(rng):
    rig = next(obj for obj in bpy.data.objects if obj.pose)
    pick(rng, [*bpy.data.objects, *bpy.data.actions, *rig.data.bones]).name += "x"


def change_the_action(rng):
    browsing.leave(bpy.context)
    rig = next(obj for obj in bpy.data.objects if obj.pose)
    actions = [action for action in bpy.data.actions if "pose" in all_fcurves(action)[0].data_path]
    if rig.animation_data.action and rng.random() < 0.3:
        push_down(rig)
    else:
        assign(rig, pick(rng, actions))


def select(rng):
    obj = pick(rng, bpy.data.objects)
    obj.select_set(not obj.select_get())


def undo(rng):
    bpy.ops.ed.undo()


STEPS = [click, answer, answer, answer, fix, play_the_other_way, move_a_key, move_an_object, rename]
STEPS += [change_the_action, select, undo]


def open_items(*, of_curves):
    found = Counter()
    for moment in state.moments:
        if of_curves:
            found.update(
                (row.full_owner, row.action, row.frames, row.label) for row in moment.rows if row.category != "DONE"
            )
        else:
            open_snaps = (entry.snap for entry in moment.snaps if not entry.done)
            found.update((snap.owner, snap.action, snap.frame, snap.kind) for snap in open_snaps)
            found.update([moment.bridge] if moment.bridge else [])
    return found


@pytest.mark.parametrize("seed", range(12))
def test_the_list_is_a_fresh_finds_or_says_that_it_may_not_be(seed):
    rng, settings = np.random.default_rng(seed), bpy.context.window_manager.unflip
    build()
    settings.scope = ["FILE", "RIG", "SELECTED", "SHOWN"][seed % 4]
    bpy.ops.ed.undo_push()
    bpy.ops.anim.unflip_find()
    compared = 0
    for round_number in range(6):
        steps = [answer] if round_number in (0, 3) else [pick(rng, STEPS) for _ in range(rng.integers(1, 4))]
        for step in steps:
            bpy.ops.ed.undo_push()
            step(rng)
            bpy.context.view_layer.update()
            session.refresh(bpy.context)
        browsing.leave(bpy.context)
        session.refresh(bpy.context)
        of_curves, of_rigs = open_items(of_curves=True), open_items(of_curves=False)
        is_out_of_date = snaps.is_out_of_date(bpy.context)
        bpy.ops.anim.unflip_find()
        assert of_curves == open_items(of_curves=True) or (is_out_of_date and settings.scope != "FILE"), steps
        assert of_rigs == open_items(of_curves=False) or is_out_of_date, steps
        compared += not is_out_of_date
    assert compared >= 1
