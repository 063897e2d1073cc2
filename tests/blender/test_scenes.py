"""The filter among actions, strips, libraries, modifiers and damage."""

import bpy
import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    SLOTTED,
    TWIN_FIXED,
    TWIN_KEYS,
    animated,
    apart,
    assign,
    codes,
    crossfade,
    curves,
    degrees,
    details,
    editor,
    eighths,
    key,
    key_channel,
    keyed_degrees,
    new_object,
    new_rig,
    poses,
    push_down,
    state,
    take_action,
    travel,
    twin,
    world_poses,
)

import unflip
from unflip.blender import transaction
from unflip.blender.storage import keys
from unflip.blender.transaction import Transaction

pytestmark = pytest.mark.usefixtures("scene")
WRAP_AND_TWIN = [(170, 70, 20), (-175, 80, 25), (10, 85, -150)]
ONLY_UNWRAPPED = [(170, 70, 20), (185, 80, 25), (10, 85, -150)]


def test_all_of_an_owners_actions_are_fixed_once():
    obj = new_object()
    strips = [push_down(key(obj, TWIN_KEYS), start) for start in (1, 10, 20)]
    actions = [strip.action for strip in strips] + [key(obj, TWIN_KEYS).animation_data.action]
    tracks = obj.animation_data.nla_tracks
    tracks[0].strips.new("again", 40, actions[0])
    tracks[1].mute = True
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    with editor("NLA_EDITOR"):
        for track in tracks:
            for strip in track.strips:
                strip.select = track == tracks[0]
        bpy.ops.nla.meta_add()
    assert tracks[0].strips[0].type == "META"
    tracks.active = tracks[2]
    strips[2].select = True
    obj.animation_data.use_tweak_mode = True
    assert obj.animation_data.action == actions[2]
    assert unflip.fix(obj).counts["fixed"] == 4
    assert [keyed_degrees(obj, action=action) for action in actions] == [TWIN_FIXED] * 4


@pytest.mark.skipif(not SLOTTED, reason="slots came with Blender 4.4")
def test_each_slot_is_fixed_in_its_owners_order():
    first, second = animated(TWIN_KEYS), new_object("YXZ", "Second")
    action = second.animation_data_create().action = first.animation_data.action
    second.animation_data.action_slot = action.slots.new("OBJECT", "Second")
    key(second, np.array(TWIN_KEYS)[:, [1, 0, 2]])
    unflip.fix(second)
    assert keyed_degrees(first) == TWIN_KEYS
    second.animation_data.action = None
    unflip.fix(action)
    assert keyed_degrees(first) == TWIN_FIXED
    second.animation_data.action, second.animation_data.action_slot = action, action.slots[1]
    assert keyed_degrees(second) == [(y, x, z) for x, y, z in TWIN_FIXED]


def test_an_unassigned_clip_finds_its_rig_by_bone_names():
    rig = new_rig({"root": "ZYX", "hand": "XYZ"})
    new_rig({"root": "XYZ", "tail": "YXZ"}, "Other")
    key(rig.pose.bones["hand"], TWIN_KEYS)
    key(rig.pose.bones["root"], TWIN_KEYS)
    clip = take_action(rig)
    rig.name = "Renamed"
    rig.animation_data_clear()
    assert unflip.check(rig).counts["tracks"] == 0
    assert {track.object for track in unflip.fix().tracks} == {"Renamed"}
    assert keyed_degrees(rig.pose.bones["hand"], action=clip) == TWIN_FIXED


def test_an_unknown_order_gets_only_whole_turns_until_it_is_named():
    obj = animated(WRAP_AND_TWIN)
    action = take_action(obj)
    bpy.data.objects.remove(obj)
    judge = new_object(name="Judge")
    report = unflip.fix()
    assert codes(report) == {"unknown_order"} and report.tracks[0].order is None
    # The last step stays as keyed, since in some orders a whole turn less would make it longer.
    assert keyed_degrees(judge, action=action) == [*ONLY_UNWRAPPED[:2], (370, 85, -150)]
    assert unflip.fix(order="XYZ").ok
    assert keyed_degrees(judge, action=action)[2] == (190, 95, 30)


@pytest.mark.parametrize("doubt", ["shared", "keyed mode", "constraint"])
def test_no_owners_pose_changes_where_orders_differ(doubt):
    obj = animated(WRAP_AND_TWIN)
    if doubt == "shared":
        assign(new_object("YZX", "Outsider"), obj.animation_data.action)
    elif doubt == "constraint":
        constraint = new_object("YZX", "Outsider").constraints.new("ACTION")
        constraint.action = obj.animation_data.action
        if SLOTTED:
            constraint.action_slot = obj.animation_data.action_slot
    else:
        for frame, mode in ((3, "YZX"), (1, "XYZ")):
            obj.rotation_mode = mode
            obj.keyframe_insert("rotation_mode", frame=frame)
    assert codes(unflip.fix(obj)) == {"mixed_orders"}
    assert keyed_degrees(obj) == ONLY_UNWRAPPED


def test_orders_with_the_same_middle_axis_share_the_identity():
    obj = animated(TWIN_KEYS)
    other = assign(new_object("ZYX"), obj.animation_data.action)
    before = poses(other, [1, 2, 3, 4])
    assert unflip.fix(obj).ok and keyed_degrees(obj) == TWIN_FIXED
    assert apart(poses(other, [1, 2, 3, 4]), before) < KEYED_POSE


def test_curves_of_another_mode_are_left():
    animated(TWIN_KEYS).rotation_mode = "QUATERNION"
    before = state()
    report = unflip.fix()
    assert codes(report) == {"dormant"} and report.ok and state() == before


@pytest.mark.parametrize("hindrance", ["locked", "sampled", "LIMITS", "NOISE", "ENVELOPE", "STEPPED"])
def test_one_hindered_curve_stops_the_identity_but_not_the_others_wraps(hindrance):
    obj = animated(WRAP_AND_TWIN)
    middle = curves(obj)[1]
    if hindrance == "locked":
        middle.lock = True
    elif hindrance == "sampled":
        middle.convert_to_samples(1, 4)
    else:
        middle.modifiers.new(hindrance)
    before = poses(obj, [1, 2, 3])
    report = unflip.fix()
    assert codes(report) == {hindrance if hindrance.islower() else "modifier"} and not report.ok
    assert degrees(curves(obj)[0]) == [170, 185, 10]
    assert apart(poses(obj, [1, 2, 3]), before) < KEYED_POSE


def test_a_locked_group_is_left():
    obj = animated(WRAP_AND_TWIN)
    curves(obj)[0].group.lock = True
    before = state()
    assert codes(unflip.fix()) == {"locked"} and state() == before


def test_noise_on_an_outer_axis_rides_along():
    obj = animated(TWIN_KEYS)
    curves(obj)[0].modifiers.new("NOISE").strength = 0.2
    before = poses(obj, [1, 2, 3, 4])
    assert unflip.fix().ok and keyed_degrees(obj) == TWIN_FIXED
    assert apart(poses(obj, [1, 2, 3, 4]), before) < KEYED_POSE


@pytest.mark.parametrize("mode", ["REPEAT", "REPEAT_OFFSET", "MIRROR"])
@pytest.mark.parametrize("rows", [[(0, 0, 0), (0, 0, 120), (0, 0, -120), (0, 0, 0)], TWIN_KEYS])
@pytest.mark.parametrize("cycling", [(0, 1, 2), (0, 2)])
def test_every_cycle_keeps_its_poses(mode, rows, cycling):
    obj = animated(rows)
    for index in cycling:
        cycles = curves(obj)[index].modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = mode
    frames = range(-9, 15)
    before = poses(obj, frames)
    report = unflip.fix()
    assert apart(poses(obj, frames), before) < KEYED_POSE
    blocked = rows is TWIN_KEYS and (mode == "REPEAT_OFFSET" or len(cycling) == 2)
    assert (report.ok, codes(report)) == ((False, {"cycles"}) if blocked else (True, set()))
    if rows is not TWIN_KEYS and mode != "MIRROR":
        assert travel(poses(obj, eighths(1, 7))) == pytest.approx(720, abs=0.1)


@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
def test_linear_extrapolation_goes_on_as_before(interpolation):
    inner, at_end = new_object(), new_object()
    key_channel(inner, 2, [1, 11, 12, 22], [150, 175, -175, -150], interpolation=interpolation).extrapolation = "LINEAR"
    key_channel(at_end, 2, [1, 11], [170, -170], interpolation=interpolation).extrapolation = "LINEAR"
    frames = [-20, -5, 30, 60]
    before = [poses(obj, frames) for obj in (inner, at_end)]
    assert unflip.fix(inner).ok and degrees(curves(inner)[2]) == [150, 175, 185, 210]
    assert codes(unflip.fix(at_end)) == {"extrapolated"}
    assert max(apart(poses(obj, frames), old) for obj, old in zip((inner, at_end), before)) < KEYED_POSE


def test_linked_actions_are_reported_and_local_ones_on_overrides_fixed(tmp_path, scene):
    library = str(tmp_path / "library.blend")
    obj = animated(TWIN_KEYS)
    bpy.data.libraries.write(library, {obj})
    bpy.data.batch_remove([obj.animation_data.action, obj])
    with bpy.data.libraries.load(library, link=True) as (_, loaded):
        loaded.objects = ["Thing"]
    scene.collection.objects.link(loaded.objects[0])
    before = state()
    assert codes(unflip.fix()) == codes(unflip.convert(None, "ZXY")) == {"linked"} and state() == before

    override = loaded.objects[0].override_create(remap_local_usages=True)
    assign(override, override.animation_data.action.copy())
    assert unflip.fix(override).ok and keyed_degrees(override) == TWIN_FIXED


@pytest.mark.parametrize("variable_type", ["SINGLE_PROP", "TRANSFORMS"])
def test_a_driver_that_reads_a_changed_channel_is_named(variable_type):
    obj, reader = animated(TWIN_KEYS), new_object(name="Gauge")
    variable = reader.driver_add("location", 0).driver.variables.new()
    variable.type = variable_type
    target = variable.targets[0]
    target.id, target.data_path, target.transform_type = obj, "rotation_euler[2]", "ROT_Z"
    report = unflip.fix()
    assert codes(report, "warnings") == {"driver_reads"} and "Gauge" in str(report)


@pytest.mark.parametrize("transition", [False, True])
@pytest.mark.parametrize(
    ("mode", "first", "second"),
    [
        ("XYZ", [(0, 0, 170), (0, 0, 175)], [(0, 0, -175), (0, 0, -170)]),
        ("XYZ", [(10, 20, 30), (10, 25, 30)], twin([(10, 30, 30), (10, 35, 30)], "XYZ")),
        ("QUATERNION", [(1, 0, 0, 0), (1, 0.05, 0, 0)], [(-1, 0, -0.1, 0), (-1, 0, -0.15, 0)]),
    ],
)
def test_align_strips_makes_blends_short(mode, first, second, transition):
    obj = crossfade(mode, first, second, transition)
    ends = world_poses(obj, [1, 5, 50])
    assert unflip.fix().counts["changed"] == 0 and travel(world_poses(obj, eighths(1, 46))) > 150
    assert unflip.check(align_strips=True).counts["aligned"] == 1
    assert unflip.fix(align_strips=True).counts["aligned"] == 1
    assert travel(world_poses(obj, eighths(1, 46))) < 30
    assert apart(world_poses(obj, [1, 5, 50]), ends) < KEYED_POSE
    assert unflip.fix(align_strips=True).counts["changed"] == 0


def test_alignment_moves_the_clip_that_can_move_or_says_that_none_can():
    obj = crossfade("XYZ", [(0, 0, 170), (0, 0, 175)], [(0, 0, -175), (0, 0, -170)])
    first, second = (curves(obj, action=track.strips[0].action)[2] for track in obj.animation_data.nla_tracks)
    first.lock = second.lock = True
    assert codes(unflip.fix(align_strips=True), "warnings") == {"not_aligned"}
    first.lock = False
    unflip.fix(align_strips=True)
    assert (degrees(first), degrees(second)) == ([-190, -185], [-175, -170])


def test_channels_that_the_nla_takes_from_another_clip_block_the_identity():
    obj = new_object()
    push_down(key(obj, TWIN_KEYS))
    key_channel(obj, 2, [1, 4], [0, 10])
    before = world_poses(obj, [1, 2, 3, 4])
    assert codes(unflip.fix()) == {"spliced"}
    assert apart(world_poses(obj, [1, 2, 3, 4]), before) < KEYED_POSE


def test_a_blend_with_a_changed_clip_is_named():
    crossfade("XYZ", [(0, 0, 170), (0, 0, -175)], [(0, 0, -175), (0, 0, -170)])
    assert codes(unflip.fix(), "warnings") == {"nla_blends"}


@pytest.mark.parametrize("damage", ["nan", "inf", "nan frame", "unsorted", "empty", "zero", "bone"])
def test_damage_is_reported_and_spares_the_rest(damage):
    good = animated(TWIN_KEYS, name="Good")
    rig = new_rig({"b": "QUATERNION" if damage == "zero" else "XYZ"})
    bone = key(rig.pose.bones["b"], [(1, 0, 0, 0), (0, 0, 0, 0)] if damage == "zero" else TWIN_KEYS)
    fcurves = list(curves(bone).values())
    positions = keys.get(fcurves[0].keyframe_points, "co")
    spot = {"nan": (1, np.nan), "inf": (1, np.inf), "nan frame": (0, np.nan), "unsorted": (0, 9)}
    if damage in spot:
        positions[1, spot[damage][0]] = spot[damage][1]
        keys.put(fcurves[0], {"co": positions})
    for fcurve in fcurves:
        if damage == "empty":
            fcurve.keyframe_points.clear()
        if damage == "bone":
            fcurve.data_path = 'pose.bones["gone"].rotation_euler'
    before = [details(fcurve) for fcurve in fcurves]
    code = {"empty": "empty", "zero": "zero_quaternion", "bone": "missing_bone"}.get(damage, "damaged")
    assert codes(unflip.fix()) == {code} and keyed_degrees(good) == TWIN_FIXED
    unflip.convert(None, "BEST")
    unflip.convert(None, "ZXY")
    assert [details(fcurve) for fcurve in fcurves] == before


@pytest.mark.parametrize("name", ['a"b', "a]b[", "back\\slash", '"].location', "腕.左", "عظم", "{x}%s", "a\nb"])
def test_names_stay_text(name):
    bone = key(new_rig({name: "XYZ"}, name).pose.bones[0], TWIN_KEYS)
    report = unflip.fix(bones=name)
    assert report.tracks[0].bone == name and keyed_degrees(bone) == TWIN_FIXED
    assert len(str(report).splitlines()) == 3
    before = poses(bone, [1, 2, 3, 4])
    assert unflip.convert(bone, "QUATERNION").ok and apart(poses(bone, [1, 2, 3, 4]), before) < KEYED_POSE


@pytest.mark.parametrize(
    "run", [unflip.fix, lambda: unflip.convert(None, "QUATERNION"), lambda: unflip.convert(None, "ZXY")]
)
@pytest.mark.parametrize("failure", [OSError, pytest.param(KeyboardInterrupt, marks=pytest.mark.once)])
def test_a_failure_at_any_write_restores_everything(run, failure, monkeypatch):
    monkeypatch.setattr(transaction, "MEMORY_LIMIT", 100)
    animated(TWIN_KEYS, handles="FREE")
    animated([(1, 0, 0, 0), (-1, 0.2, 0, 0)], "QUATERNION")
    for fcurve in curves(animated(TWIN_KEYS)).values():
        fcurve.modifiers.new("CYCLES")
    gappy = new_object()
    for index, frames in enumerate(([1, 2, 3, 4], [1, 4], [1, 2, 3, 4])):
        key_channel(gappy, index, frames, [TWIN_KEYS[frame - 1][index] for frame in frames])
    before, real, countdown = state(), keys.put, [0]

    def failing(fcurve, arrays):
        countdown[0] -= 1
        if countdown[0] == -1:
            real(fcurve, dict(list(arrays.items())[:1]))
            raise failure
        real(fcurve, arrays)

    monkeypatch.setattr(keys, "put", failing)
    for writes in range(200):
        countdown[0] = writes
        try:
            run()
            break
        except failure:
            assert state() == before
    assert 10 < writes < 199


def test_an_interruption_at_the_very_end_restores_the_handles_too(monkeypatch):
    """Automatic handles are recomputed last, so by then they have the shape of the fixed keys."""
    animated(TWIN_KEYS)
    before, move_keys = state(), Transaction.move_keys

    def interrupt():
        raise KeyboardInterrupt

    def move_keys_then_interrupt(transaction, *arguments):
        move_keys(transaction, *arguments)
        transaction._to_finish.append(interrupt)

    monkeypatch.setattr(Transaction, "move_keys", move_keys_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        unflip.fix()
    assert state() == before
