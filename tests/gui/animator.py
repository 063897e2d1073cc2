"""Runs inside the Blender executable: what an animator does with the mouse. STORIES says what to play."""

import json
import os
import time
import traceback
from pathlib import Path

import bpy
import puppet
from bl_ext.user_default import unflip
from bl_ext.user_default.unflip.ui.listing import lines, session, snaps, state, watching
from bl_ext.user_default.unflip.ui.overlays import graph_view, markers, viewport
from bl_ext.user_default.unflip.ui.panels import sidebar
from puppet import (
    CURE_BUTTON,
    FIND_BUTTON,
    FIRST_FINDING,
    FIX_BUTTON,
    KEEP_BUTTON,
    NEXT_BUTTON,
    SHORT_WAY_BUTTON,
    click_sidebar,
    press,
    screenshot,
    search_and_run,
    wait,
)


def fcurves(action):
    return action.layers[0].strips[0].channelbags[0].fcurves if bpy.app.version >= (4, 4) else action.fcurves


def keys(action=None):
    actions = [action] if action else bpy.data.actions
    return [[tuple(point.co) for point in f.keyframe_points] for each in actions for f in fcurves(each)]


def settings():
    return bpy.context.window_manager.unflip


def shows_its_keys():
    tumbler = bpy.data.objects["Tumbler"]
    at_frame = [fcurve.evaluate(bpy.context.scene.frame_current) for fcurve in fcurves(tumbler.animation_data.action)]
    return list(tumbler.rotation_euler) == at_frame


def flips():
    return unflip.check().counts["flips"]


def listed(category="FLIP"):
    return [row for row in session.state.listing.rows if row.category == category]


def marked():
    with puppet.in_editor():
        return [row.scene_frames[1] for row in markers.visible_rows(bpy.context)]


def undo():
    yield from press("Z", ctrl=True)
    yield from wait(6)


def remember_for_undo():
    with puppet.in_editor():
        bpy.ops.ed.undo_push(message="Set-up")


def find_fix_and_undo():
    original = keys()
    assert flips() == 3
    yield from click_sidebar(*FIX_BUTTON)
    yield from wait(6)
    yield from screenshot("fixed")
    assert flips() == 0 and len(listed("DONE")) == 3
    with puppet.in_editor():
        assert graph_view.keys_in_view(bpy.context) == sum(map(len, keys()))
    yield from undo()
    assert keys() == original and not listed("DONE")

    yield from click_sidebar(*FIND_BUTTON)
    yield from wait(4)
    assert keys() == original and marked() == [31, 73, 97]
    yield from click_sidebar(*FIRST_FINDING)
    yield from screenshot("row")
    with puppet.in_editor():
        assert bpy.context.scene.frame_current == 30 and list(markers.ghosts(bpy.context))
    yield from click_sidebar(*SHORT_WAY_BUTTON)
    yield from wait(8)
    assert flips() == 2 and marked() == [73, 97]
    yield from undo()
    assert keys() == original and marked() == [31, 73, 97] and shows_its_keys()

    # Redo with another option, as Adjust Last Operation does it.
    bpy.context.scene.frame_end = 60
    remember_for_undo()
    yield from click_sidebar(*FIX_BUTTON)
    assert flips() == 0
    bpy.context.window_manager.operators[-1].frame_range = "SCENE"
    with puppet.in_editor():
        bpy.ops.ed.undo_redo("EXEC_DEFAULT", True)  # with its undo step, as from the panel
    yield from wait(8)
    assert flips() == 2 and shows_its_keys()
    yield from undo()
    assert keys() == original and shows_its_keys()

    for words in ("fixeulerflips", "unflipfix"):
        yield from search_and_run(words)
        assert flips() == 0
        yield from undo()

    yield from click_sidebar(*FIND_BUTTON)
    animation = bpy.data.objects["Tumbler"].animation_data
    track = animation.nla_tracks.new()
    strip = track.strips.new("clip", 11, animation.action)
    animation.action, strip.scale, strip.select, animation.nla_tracks.active = None, 0.5, True, track
    animation.use_tweak_mode = True
    yield from wait(8)
    assert marked() == [26, 47, 59]

    puppet.area().ui_type = "DRIVERS"
    yield from screenshot("drivers")
    with puppet.in_editor():
        assert not bpy.ops.graph.unflip.poll()


def the_menu_takes_the_panels_options():
    def turntable():
        return keys(bpy.data.objects["Turntable"].animation_data.action)

    original = turntable()
    settings().keep_spins = False
    puppet.area().tag_redraw()  # as a click on it would
    yield from click_sidebar(*FIX_BUTTON)
    assert turntable() != original
    yield from undo()
    settings().keep_spins = True
    yield from search_and_run("fixeulerflips")
    assert flips() == 0 and turntable() == original


def a_row_click_leaves_the_rest_listed():
    yield from click_sidebar(*FIND_BUTTON)
    assert len(listed()) == 12
    yield from click_sidebar(*FIRST_FINDING)
    assert len(listed()) == 12 and session.active_row() == session.state.moments[0].rows[0]
    yield from click_sidebar(*FIX_BUTTON)
    assert flips() == 0


def a_rig_without_a_selected_bone_is_offered_whole():
    puppet.area().spaces.active.dopesheet.show_only_selected = True
    with puppet.in_editor():
        bpy.ops.pose.select_all(action="DESELECT")
        assert sidebar.fix_label(bpy.context) == "Fix Whole Rig"
    yield from click_sidebar(*FIX_BUTTON)
    assert flips() == 0


def each_sample_opens_with_its_curves_drawn():
    samples = sorted(Path(bpy.data.filepath).parent.glob("*.blend"))
    assert len(samples) > 1
    for sample in samples:
        yield from puppet.start_afresh(str(sample))
        with puppet.in_editor():
            assert len(bpy.context.visible_fcurves) == len(keys()), sample


def browsing_keeps_undo_and_redo():
    yield from click_sidebar(*FIX_BUTTON)
    yield from undo()
    yield from click_sidebar(*FIRST_FINDING)
    yield from click_sidebar(*NEXT_BUTTON)
    assert flips() == 12 and lines.active_line().moment == session.state.moments[1]
    yield from press("Z", ctrl=True, shift=True)
    assert flips() == 0


def a_row_click_in_edit_mode_shows_its_own_numbers():
    settings().scope = "FILE"
    yield from click_sidebar(*FIND_BUTTON)
    with puppet.in_editor():
        bpy.ops.object.mode_set(mode="EDIT")
    yield from wait(6)
    yield from click_sidebar(*FIRST_FINDING)
    assert (
        session.state.preview.curves.entry.track_id
        == session.active_row().track_id
        == session.state.moments[0].rows[0].track_id
    )


def the_list_never_goes_stale():
    yield from click_sidebar(*FIND_BUTTON)
    settings().anchor = "LAST"
    puppet.area().tag_redraw()  # as a click on the option does
    yield from wait(6)
    assert session.state.listing.query.options.anchor == "LAST"

    with puppet.in_editor():
        bpy.ops.anim.unflip_convert("EXEC_DEFAULT", True, mode="QUATERNION", scope="SHOWN")
    yield from wait(6)
    assert not listed()
    yield from undo()
    assert len(listed()) == 12

    bpy.data.objects["Arm"].data.bones["elbow"].name = "forearm"
    yield from wait(6)
    assert len(listed()) == 12 and {row.owner for row in listed()} == {"shoulder", "forearm", "wrist"}

    for point in fcurves(bpy.data.actions[0])[1].keyframe_points:
        point.co_ui.y = 0
    yield from wait(6)
    assert len(listed()) == flips() == 8


def a_stashed_row_plays_its_action_until_it_is_left():
    animation = bpy.data.objects["Tumbler"].animation_data
    track = animation.nla_tracks.new()
    track.strips.new("stash", 1, animation.action)
    track.mute = track.lock = True
    animation.action = None
    settings().scope = "FILE"
    yield from click_sidebar(*FIND_BUTTON)
    yield from click_sidebar(*FIRST_FINDING)
    yield from screenshot("stashed")
    assert settings().active_row == 1 and bpy.context.scene.frame_current == 30 and animation.action
    for _ in range(2):  # each answer makes an undo step while an action is shown
        yield from click_sidebar(*SHORT_WAY_BUTTON)
        yield from pause()
    assert flips() == 1 and bpy.context.scene.frame_current == 96
    yield from undo()
    with puppet.in_editor():
        bpy.ops.graph.unflip_clear()
    tumbler = bpy.data.objects["Tumbler"]
    assert flips() == 2 and not tumbler.animation_data.action and tumbler.animation_data.use_nla and not tumbler.keys()


def undo_does_not_bring_a_preview_back():
    yield from click_sidebar(*FIX_BUTTON)
    with puppet.in_editor():
        assert bpy.ops.graph.unflip_try() == {"FINISHED"}
        remember_for_undo()
        bpy.ops.graph.unflip_clear()
        remember_for_undo()
    yield from undo()
    assert bpy.data.objects["Lid"].animation_data.action.name == "LidAction" and len(bpy.data.actions) == 3


def pause():
    """For longer than a double click takes."""
    until = time.monotonic() + 0.5
    while time.monotonic() < until:
        yield


def a_loop_plays_on_to_the_next_row_and_ends_with_the_list():
    yield from click_sidebar(*FIND_BUTTON)
    yield from wait(4)
    with puppet.in_editor():
        bpy.ops.graph.unflip_step()
        bpy.ops.graph.unflip_loop()
        bpy.ops.graph.unflip_step()
        assert bpy.context.screen.is_animation_playing and bpy.context.scene.use_preview_range
        bpy.ops.graph.unflip_clear()
        assert not bpy.context.screen.is_animation_playing and not bpy.context.scene.use_preview_range


def the_tab_works_in_other_editors():
    for editor in ("DOPESHEET", "VIEW_3D"):
        puppet.area().ui_type = editor
        yield from wait()
        with puppet.in_editor():
            bpy.ops.graph.unflip_find(scope="SHOWN")
        yield from pause()
        with puppet.in_editor():
            bpy.ops.graph.unflip_show(row=session.state.listing.rows.index(listed("UNSURE")[0]))
            assert bpy.ops.graph.unflip_try() == {"FINISHED"}
        yield from screenshot(editor)
        assert puppet.region("UI").active_panel_category == "Unflip" and len(listed("UNSURE")) == 2


def selecting_and_posing_look_at_nothing():
    yield from click_sidebar(*FIND_BUTTON)
    yield from wait(6)
    looks, check = [], state.check
    state.check = lambda *arguments: looks.append(arguments) or check(*arguments)
    for action in ("DESELECT", "SELECT"):
        with puppet.in_editor():
            bpy.ops.pose.select_all(action=action)
        yield from wait(4)
    bpy.data.objects["Arm"].pose.bones["elbow"].location.x = 1
    yield from click_sidebar(*FIRST_FINDING)
    yield from press("A")
    yield from wait(6)
    assert not looks and len(listed()) == 12


def a_row_frames_its_step_and_fixes_it():
    yield from click_sidebar(*FIND_BUTTON)
    yield from click_sidebar(*FIRST_FINDING)
    yield from screenshot("lock")
    yield from click_sidebar(*NEXT_BUTTON)
    (left, bottom), (right, top) = graph_view.bounds(puppet.region())
    assert bpy.context.scene.frame_current == 67 and 0 < left < 49 and right > 85
    with puppet.in_editor():
        heights = [y for _, points in markers.ghosts(bpy.context) for x, y in points if 49 <= x <= 85]
    assert bottom < min(heights) and max(heights) < top
    assert not any(fcurve.hide for fcurve in fcurves(bpy.data.actions[0]))
    yield from click_sidebar(*SHORT_WAY_BUTTON)
    yield from wait(6)
    assert marked() == []


def an_answer_lands_on_the_step_that_is_shown():
    def lid():
        return [frame for frame, _ in keys(bpy.data.actions["LidAction"])[0]]

    yield from click_sidebar(*FIX_BUTTON)
    yield from wait(6)
    yield from screenshot("unsure")
    assert len(listed("UNSURE")) == 2 and [row.category for row in session.state.listing.rows[-2:]] == [
        "MEANT",
        "MEANT",
    ]
    assert session.active_row().frames == (1, 25) and bpy.context.scene.frame_current == 13
    yield from click_sidebar(*SHORT_WAY_BUTTON)
    assert len(listed("UNSURE")) == 1 and session.active_row().frames == (49, 73)
    yield from undo()
    yield from pause()
    with puppet.in_editor():
        bpy.ops.graph.unflip_show(row=session.state.listing.rows.index(listed("UNSURE")[0]))
    yield from click_sidebar(*KEEP_BUTTON)
    yield from wait(6)
    yield from pause()
    assert lid() == [1, 13, 25, 49, 73, 97]
    assert session.active_row().frames == (49, 73) and bpy.context.scene.frame_current == 61
    with puppet.in_editor():  # both halves of a double click
        statuses = [bpy.ops.graph.unflip_row("INVOKE_DEFAULT", row=session.active_index(), way="KEEP") for _ in "12"]
    assert statuses == [{"FINISHED"}, {"CANCELLED"}]


def a_conversion_is_whole_before_blender_takes_input():
    with puppet.in_editor():
        assert bpy.ops.anim.unflip_convert("INVOKE_DEFAULT", mode="QUATERNION", scope="SHOWN") == {"FINISHED"}
    assert {bone.rotation_mode for bone in bpy.data.objects["Arm"].pose.bones} == {"QUATERNION"}
    yield from wait(6)
    assert session.state.conversion[0] == "Quaternion for shoulder, elbow, wrist."


def convert_asks_before_it_settles_a_doubt():
    def convert():
        with puppet.in_editor():
            assert bpy.ops.anim.unflip_convert("INVOKE_DEFAULT", mode="QUATERNION", scope="SHOWN") == {"CANCELLED"}
        yield from screenshot("question")

    yield from press("ESC")
    yield from convert()
    yield from press("R")
    yield from wait(6)
    assert len(listed("UNSURE")) == 2 and bpy.data.objects["Lid"].rotation_mode != "QUATERNION"
    yield from convert()
    yield from press("C")
    yield from wait(6)
    assert bpy.data.objects["Lid"].rotation_mode == "QUATERNION"


def the_viewport_draws_both_ways():
    drawn, draw_way = [], viewport._draw_way
    viewport._draw_way = lambda *arguments: drawn.append(round(arguments[2].degrees)) or draw_way(*arguments)
    yield from click_sidebar(*FIX_BUTTON)
    with puppet.in_editor():
        bpy.ops.screen.back_to_previous()
    bpy.context.scene.frame_set(13)
    yield from screenshot("viewport")
    assert drawn[-2:] == [250, 110]


def a_snap_is_scanned_cured_and_undone():
    def constraints():
        return [(each.type, each.mute) for each in bpy.data.objects["Head"].constraints]

    original = constraints()
    yield from click_sidebar(*FIND_BUTTON)
    yield from wait(20)
    assert len(snaps.listed()) == 1
    settings().show_details = True
    yield from click_sidebar(*FIRST_FINDING)
    yield from screenshot("snap")
    assert bpy.context.scene.frame_current == 49 and constraints() == original and len(bpy.data.scenes) == 1
    yield from click_sidebar(*CURE_BUTTON)
    yield from screenshot("cured")
    assert not unflip.scan().snaps
    yield from undo()
    assert constraints() == original


def another_window_can_save_and_undo_during_find():
    """Timers get to run where another window's input would."""
    bpy.context.scene.frame_end = 50_000
    remember_for_undo()
    remember_for_undo()
    count, slices = len(bpy.data.objects), 0
    with puppet.in_editor():
        bpy.ops.anim.unflip_scan("INVOKE_DEFAULT")
    while session.state.is_scanning:
        assert (len(bpy.data.objects), len(bpy.data.scenes)) == (count, 1)
        if (slices := slices + 1) == 2:
            with puppet.in_editor():
                bpy.ops.ed.undo()
        yield
    assert slices >= 2 and [entry.snap.frame for entry in snaps.listed()] == [49], (slices, session.state.scan)


def a_snap_is_previewed_smoothed_and_undone():
    yield from click_sidebar(*FIND_BUTTON)
    yield from wait(20)
    yield from click_sidebar(*FIRST_FINDING)
    yield from screenshot("snap")
    assert session.state.bridge.result.tip_error < 0.002 and len(bpy.data.scenes) == 1
    yield from click_sidebar(*puppet.SMOOTH_BUTTON)
    yield from screenshot("smoothed")
    assert not unflip.scan().snaps
    yield from undo()
    assert len(unflip.scan().snaps) == 1 and len(keys()) == 3 and bpy.context.scene.frame_current == 54


def a_bridge_is_drawn_as_a_bar_and_removed():
    unflip.smooth(unflip.scan().snaps[0])
    settings().scope = "FILE"
    yield from click_sidebar(*FIND_BUTTON)
    yield from wait(20)
    yield from click_sidebar(*FIRST_FINDING)
    yield from screenshot("bridge")
    assert len(markers.bridge_bars()) == 1
    yield from click_sidebar(*puppet.REMOVE_BUTTON)
    assert not markers.bridge_bars() and len(snaps.listed()) == 1


def a_flip_is_noticed_as_it_is_keyed():
    head, preferences = bpy.data.objects["Flipped"], bpy.context.preferences.addons[watching.ADD_ON].preferences
    unflip.fix()
    bpy.context.view_layer.objects.active, preferences.watch = head, True
    try:
        head.rotation_euler.z = -2.9
        head.keyframe_insert("rotation_euler", frame=60)
        original = keys()
        puppet.area().ui_type = "TIMELINE"
        yield from wait(6)
        yield from screenshot("timeline")
        assert len(session.state.noticed) == 2 and keys() == original and not session.state.is_open
        puppet.area().ui_type = "VIEW_3D"
        yield from screenshot("badge")
        with puppet.in_editor():
            bpy.ops.anim.unflip_noticed()
        assert session.active_row().frames == (1, 60)
    finally:
        preferences.watch = False


def script():
    for story, scene in json.loads(os.environ["STORIES"]):
        print("== story", flush=True)
        try:
            yield from puppet.start_afresh(scene)
            yield from puppet.open_unflip_tab()
            yield from globals()[story]()
            print("all steps done", flush=True)
        except Exception:
            print(traceback.format_exc(), flush=True)


puppet.play(script())
