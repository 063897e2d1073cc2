"""Runs inside the Blender executable, on sample_scenes/tumble.blend: what an animator does with the mouse."""

import bpy
import puppet
from bl_ext.user_default import unflip
from bl_ext.user_default.unflip.ui import markers, session
from puppet import FIND_BUTTON, FIX_BUTTON, click_sidebar, press, screenshot, wait

FIRST_ROW, FIRST_ROW_FIX = (60, 190), (232, 190)


def keys():
    action = bpy.data.actions[0]
    fcurves = action.layers[0].strips[0].channelbags[0].fcurves if bpy.app.version >= (4, 4) else action.fcurves
    return [[tuple(point.co) for point in fcurve.keyframe_points] for fcurve in fcurves]


def shows_its_keys():
    at_frame = [dict(curve)[bpy.context.scene.frame_current] for curve in keys()]
    return list(bpy.data.objects["Tumbler"].rotation_euler) == at_frame


def flips():
    return unflip.check().counts["flips"]


def marked():
    with puppet.in_editor():
        return [row.scene_frames[1] for row in markers.visible_rows(bpy.context)]


def script():
    yield from puppet.open_unflip_tab()
    yield from screenshot("opened")
    original = keys()
    assert flips() == 3

    yield from click_sidebar(*FIX_BUTTON)
    yield from screenshot("fixed")
    assert flips() == 0 and keys() != original
    yield from press("Z", ctrl=True)
    assert keys() == original

    yield from click_sidebar(*FIND_BUTTON)
    yield from screenshot("found")
    assert keys() == original and marked() == [31, 73, 97]
    yield from click_sidebar(*FIRST_ROW)
    yield from screenshot("row")
    assert bpy.context.scene.frame_current == 31
    yield from click_sidebar(*FIRST_ROW_FIX)
    yield from wait(8)
    assert flips() == 2 and marked() == [73, 97]
    yield from press("Z", ctrl=True)
    yield from wait(8)
    assert keys() == original and marked() == [31, 73, 97]
    assert shows_its_keys()

    # Redo with another option, as Adjust Last Operation does it.
    bpy.context.scene.frame_end = 60
    with puppet.in_editor():
        bpy.ops.ed.undo_push(message="Shorter scene")
    yield from click_sidebar(*FIX_BUTTON)
    assert flips() == 0
    bpy.context.window_manager.operators[-1].frame_range = "SCENE"
    with puppet.in_editor():
        bpy.ops.ed.undo_redo()
    yield from wait(8)
    assert flips() == 2 and len(session.search.rows) == 2 and shows_its_keys()
    yield from press("Z", ctrl=True)
    assert keys() == original and shows_its_keys()

    for word in ("euler", "flip"):
        yield from press("F3")
        yield from puppet.type_text(word)
        yield from screenshot(f"search-{word}")
        yield from press("ESC")
    yield from press("F3")
    yield from puppet.type_text("fixeulerflips")
    yield from press("RET")
    assert flips() == 0
    yield from press("Z", ctrl=True)

    animation = bpy.data.objects["Tumbler"].animation_data
    track = animation.nla_tracks.new()
    strip = track.strips.new("clip", 11, animation.action)
    animation.action, strip.scale, strip.select, animation.nla_tracks.active = None, 0.5, True, track
    animation.use_tweak_mode = True
    yield from wait(8)
    yield from screenshot("tweak")
    assert marked() == [26, 47, 59]

    puppet.area().ui_type = "DRIVERS"
    yield from screenshot("drivers")
    with puppet.in_editor():
        assert not bpy.ops.graph.unflip.poll()
    print("all steps done")


puppet.play(script())
