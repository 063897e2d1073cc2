"""After a change to anything that the plan reads, the list is what a new Find would give."""

import bpy
import pytest
from helpers import (
    SLOTTED,
    TWIN_KEYS,
    about_z,
    animated,
    assign,
    constrain_by_action,
    crossfade,
    curves,
    drive,
    editor,
    key,
    key_channel,
    new_object,
    new_rig,
    push_down,
    take_action,
)

import unflip
from unflip.ui.listing import session


@pytest.fixture(autouse=True)
def enabled(scene):
    unflip.register()
    yield
    unflip.unregister()


def in_a_strip():
    strip = push_down(animated(TWIN_KEYS, frames=[1, 2, 3, 4]), 11)
    strip.action_frame_end = 9
    return strip


def under_an_action():
    obj = in_a_strip().id_data
    return key(obj, about_z([300, 310]), [1, 40]).animation_data


def fading_in():
    obj = in_a_strip().id_data
    strip = push_down(key(obj, about_z([400, 410]), [1, 40]), 1)
    strip.use_animated_influence = True
    strip.fcurves[0].keyframe_points[0].co.y = 1
    return strip


def flipped():
    return animated(TWIN_KEYS)


def flipped_bone():
    return key(new_rig({"b": "XYZ"}).pose.bones["b"], TWIN_KEYS)


def without_y():
    obj = new_object()
    for axis in (0, 2):
        key_channel(obj, axis, [1, 2], [0, 105])
    obj.rotation_euler.y = 1.5
    return obj


def read_by(holder, path, index):
    return drive(holder, path, index, flipped(), "rotation_euler[0]")


def moved_by_a_turn(obj):
    action = obj.animation_data.nla_tracks[0].strips[0].action
    for point in curves(obj, action=action)[2].keyframe_points:
        point.co.y += 6.28
    action.update_tag()


def material():
    mesh = bpy.data.meshes.new("Mesh")
    mesh.materials.append(bpy.data.materials.new("Paint"))
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Painted", mesh))
    return mesh.materials[0]


def hidden():
    strip = in_a_strip()
    strip.id_data.hide_viewport = True
    return strip


def setting(name, value):
    return lambda struct: setattr(struct, name, value)


def curve_x():
    return curves(flipped())[0]


CHANGES = {
    "reversed": (in_a_strip, setting("use_reverse", True)),
    "scaled": (in_a_strip, setting("scale", 2)),
    "moved": (in_a_strip, setting("frame_start_ui", 30)),
    "trimmed": (in_a_strip, setting("action_frame_start", -3)),
    "muted strip": (in_a_strip, setting("mute", True)),
    "multiplied": (in_a_strip, setting("blend_type", "MULTIPLY")),
    "muted track": (in_a_strip, lambda strip: setattr(strip.id_data.animation_data.nla_tracks[0], "mute", True)),
    "no NLA": (under_an_action, setting("use_nla", False)),
    "action's blend mode": (under_an_action, setting("action_blend_type", "ADD")),
    "action's influence": (under_an_action, setting("action_influence", 0.5)),
    "keyed influence": (fading_in, lambda strip: strip.fcurves[0].keyframe_points.insert(30, 0)),
    "order": (flipped, setting("rotation_mode", "YZX")),
    "bone's order": (flipped_bone, setting("rotation_mode", "QUATERNION")),
    "object's name": (flipped, setting("name", "Renamed")),
    "bone's name": (flipped_bone, lambda bone: setattr(bone.bone, "name", "renamed")),
    "action's name": (flipped, lambda obj: setattr(obj.animation_data.action, "name", "Renamed")),
    "unassigned": (flipped, take_action),
    "second user": (flipped, lambda obj: assign(new_object("YZX", "Other"), obj.animation_data.action)),
    "deleted": (flipped, lambda obj: bpy.data.objects.remove(obj)),
    "Action constraint": (flipped, lambda obj: constrain_by_action(new_object("YZX"), obj.animation_data.action)),
    "locked curve": (curve_x, setting("lock", True)),
    "muted curve": (curve_x, setting("mute", True)),
    "locked group": (curve_x, lambda fcurve: setattr(fcurve.group, "lock", True)),
    "extrapolation": (lambda: curves(animated(about_z([170, -170])))[2], setting("extrapolation", "LINEAR")),
    "modifier": (
        lambda: flipped().select_set(True),
        lambda _: bpy.ops.graph.fmodifier_add(type="LIMITS", only_active=False),
    ),
    "muted modifier": (lambda: curve_x().modifiers.new("LIMITS"), setting("mute", True)),
    "unkeyed axis": (without_y, setting("rotation_euler", (0, 0.1, 0))),
    "driven": (flipped, lambda obj: obj.driver_add("rotation_euler", 0)),
    "muted driver": (lambda: flipped().driver_add("rotation_euler", 0), setting("mute", True)),
    "read by a driver": (flipped, lambda obj: drive(new_object(), "location", 0, obj, "rotation_euler[0]")),
    "variable's path": (lambda: read_by(new_object(), "location", 0).targets[0], setting("data_path", "location[0]")),
    "material's driver": (
        lambda: (flipped(), material()),
        lambda pair: drive(pair[1], "roughness", -1, pair[0], "rotation_euler[0]"),
    ),
    "keys of a clip beneath": (lambda: crossfade("XYZ", about_z([0, 10]), about_z([20, 30])), moved_by_a_turn),
    "hidden object": (hidden, setting("use_reverse", True)),
}
if SLOTTED:
    CHANGES["slot's name"] = (flipped, lambda obj: setattr(obj.animation_data.action_slot, "name_display", "Renamed"))


@pytest.mark.parametrize("change", CHANGES)
def test_the_list_follows(change):
    build, edit = CHANGES[change]
    struct = build()
    bpy.context.view_layer.update()
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        before = session.state.listing.rows
        edit(struct)
        bpy.context.view_layer.update()
        session.refresh(bpy.context)
        followed = session.state.listing.rows
        bpy.ops.graph.unflip_find(scope="FILE")
    assert followed == session.state.listing.rows != before


def test_posing_and_selecting_leave_it_fresh():
    obj = in_a_strip().id_data
    bpy.context.view_layer.update()
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        obj.rotation_euler.x, obj.animation_data.nla_tracks[0].strips[0].select = 1, False
        obj.select_set(True)
        bpy.context.scene.frame_set(12)
        bpy.context.view_layer.update()
        assert session.is_fresh(bpy.context)
