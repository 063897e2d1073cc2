"""A cure does no harm, and what it says of its side effects is what Blender plays."""

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import SLOTTED, apart, assign, constrained, drive, key_channel, new_object, new_rig, push_down, take_action
from rig_kit import animate, linked, random_rig, steps, turned, world_matrices
from scipy.spatial.transform import Rotation

import unflip


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = rig_kit.LAST


def cure_words(**options):
    return [cure.words for snap in unflip.scan(**options).snaps for cure in snap.cures]


def with_damped_track(snap):
    return unflip.cure(snap, [cure.words for cure in snap.cures].index("Use Damped Track instead"))


@pytest.mark.parametrize("seed", range(30))
def test_a_cure_states_how_far_it_moves_all_that_follows_over_the_whole_scene(seed):
    rng = np.random.default_rng(seed)
    owner, _ = random_rig(rng)
    child = new_object(name="Child")
    child.parent, child.location = owner, rng.uniform(-2, 2, 3)
    follower = new_object(name="Follower")
    follower.location = 9, 9, 9
    constrained(follower, "DAMPED_TRACK", target=child)
    bpy.context.scene.frame_end = 200
    key_channel(owner, 0, [170, 200], [0, 80])
    frames = np.arange(1, 201)
    before = world_matrices(frames)
    for snap in [snap for snap in unflip.scan(frames=(1, 60)).snaps if snap.cures][:1]:
        cure = unflip.cure(snap, rng.integers(len(snap.cures)).item())
        is_away = np.abs(frames - snap.frame + 0.5) > 3
        old, new = before[is_away].reshape(-1, 4, 4), world_matrices(frames)[is_away].reshape(-1, 4, 4)
        scales = [np.linalg.norm(each[:, :3, :3], axis=1) for each in (old, new)]
        rotations = [Rotation.from_matrix(each[:, :3, :3] / scale[:, None]) for each, scale in zip((old, new), scales)]
        assert cure.moves == pytest.approx(apart(*rotations), abs=0.3)
        assert cure.shifts == pytest.approx(np.linalg.norm((new - old)[:, :3, 3], axis=1).max(), abs=0.002)
        assert scales[1] == pytest.approx(scales[0], rel=0.05)


def half_copied_bone(kind="COPY_TRANSFORMS"):
    """A bone that half follows a control, under a parent that turns both. In local space it would not snap."""
    rig = new_rig({"parent": "XYZ", "bone": "XYZ", "control": "XYZ"})
    bpy.ops.object.mode_set(mode="EDIT")
    parent, bone, control = rig.data.edit_bones
    bone.parent = parent
    bone.head, bone.tail = control.head, control.tail = (0, 0, 1), (0, 0, 2)
    bpy.ops.object.mode_set(mode="OBJECT")
    turned(1, 250, rig.pose.bones["parent"])
    constrained(rig.pose.bones["bone"], kind, target=rig, subtarget="control", influence=0.5)
    return rig


LOCAL = "Set Owner Space to Local Space and Target Space to Local Space"


def test_what_equals_muting_the_constraint_is_no_cure():
    half_copied_bone(), rig_kit.counter_rotation()
    assert len(unflip.scan().snaps) == 2 and LOCAL not in cure_words()


@pytest.fixture
def any_job(monkeypatch):
    """Let a cure change the rig's job, so that the other guards are what has to catch it."""
    monkeypatch.setattr("unflip.rigs.cures.trials.keeps_job", lambda *_: True)


@pytest.mark.usefixtures("any_job")
def test_the_cure_that_the_next_tests_spoil_is_offered():
    half_copied_bone()
    assert LOCAL in cure_words()


@pytest.mark.usefixtures("any_job")
@pytest.mark.parametrize("harm", ["pulls", "stretches"])
def test_what_pulls_a_joint_out_or_stretches_it_is_no_cure(harm):
    rig = half_copied_bone()
    bpy.ops.object.mode_set(mode="EDIT")
    holder = rig.data.edit_bones.new("holder")
    holder.head, holder.tail, rig.data.edit_bones["control"].parent = (0, 0, 1), (0, 0, 2), holder
    bpy.ops.object.mode_set(mode="OBJECT")
    # Far from the snap, the control is moved or scaled, and its parent makes up for that.
    bpy.context.scene.frame_end = 300
    prop, values = ("location", ([0, 1], [0, -1])) if harm == "pulls" else ("scale", ([1, 2], [1, 0.5]))
    for name, pair in zip(("control", "holder"), values):
        key_channel(rig.pose.bones[name], 1, [1, 290], pair, prop, interpolation="CONSTANT")
    assert unflip.scan(frames=(1, 60)).snaps and LOCAL not in cure_words(frames=(1, 60))


@pytest.mark.usefixtures("any_job")
def test_what_changes_the_rest_pose_is_no_cure():
    rig = half_copied_bone("COPY_ROTATION")
    assert LOCAL in cure_words()
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["control"].roll = 0.5
    bpy.ops.object.mode_set(mode="OBJECT")
    assert unflip.scan().snaps and LOCAL not in cure_words()


@pytest.mark.usefixtures("any_job")
@pytest.mark.parametrize("was_at_rest", [False, True])
def test_a_bone_that_follows_an_object_keeps_its_rest_pose_if_it_had_it(was_at_rest):
    rig, source = half_copied_bone("COPY_ROTATION"), new_object(name="Source")
    bone = rig.pose.bones["bone"]
    bone.constraints[0].target, source.parent = source, new_object(name="Holder")
    source.rotation_euler = np.pi / 2, 0, 0 if was_at_rest else 0.3
    assert (LOCAL in cure_words()) != was_at_rest


def test_no_cure_tears_a_rigify_arm(data):
    if bpy.app.version < (5, 0):
        pytest.skip("the file is from Blender 5")
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigify_shot.blend"), use_scripts=False)
    unflip.fix()
    snaps = unflip.scan(frames=(50, 58)).snaps
    assert [snap.frame for snap in snaps] == [54, 56]
    assert all(cure.shifts < 0.1 for snap in snaps for cure in snap.cures)


def turned_by_target(owner, frame):
    """The angle in degrees between the owner's Y axis on `frame` and the one that it has at rest."""
    bpy.context.scene.frame_set(frame)
    return np.degrees(owner.matrix_world.col[1].xyz.angle((0, 1, 0)))


@pytest.mark.parametrize("setting", ["influence", "enabled", "mute"])
@pytest.mark.parametrize("by", ["key", "driver", "spare action", "strip"])
def test_what_animates_a_track_to_goes_over_to_the_damped_track(by, setting):
    owner = rig_kit.track_to()
    on, off = (False, True) if setting == "mute" else (True, False)
    if by == "driver":
        owner.constraints[0].driver_add(setting).driver.expression = f"{int(on)} if frame < 50 else {int(off)}"
    else:
        animate(owner.constraints[0], setting, {1: on, 50: off}, "CONSTANT")
    bpy.context.scene.frame_set(1)
    spare = take_action(owner) if by == "spare action" else None
    if by == "strip":
        push_down(owner)
    bpy.context.scene.frame_set(55)
    with_damped_track(unflip.scan(frames=(1, 45)).snaps[0])
    if spare:
        assign(owner, spare)
    assert turned_by_target(owner, 49) > 80 and turned_by_target(owner, 55) == 0
    assert steps(owner)[:45].max() < 20


def test_a_driver_that_reads_the_track_to_reads_the_damped_track():
    owner, reader = rig_kit.track_to(), new_object(name="Reader")
    animate(owner.constraints[0], "influence", {40: 1, 60: 0})
    drive(reader, "location", 0, owner, owner.constraints[0].path_from_id("influence"))
    with_damped_track(unflip.scan().snaps[0])
    bpy.context.scene.frame_set(50)
    assert reader.location.x == pytest.approx(0.5)


def test_keys_that_another_object_needs_stay_with_their_constraint():
    owner = rig_kit.track_to()
    animate(owner.constraints[0], "influence", {40: 1, 60: 0.5})
    snap = unflip.scan().snaps[0]
    twin = owner.copy()
    twin.location.y = 30
    bpy.context.scene.collection.objects.link(twin)
    with pytest.raises(unflip.TargetError, match="scan again"):
        with_damped_track(snap)
    (snap,) = unflip.scan().snaps
    assert not snap.cures and "Give each its own copy of the action, and then: Use Damped Track" in snap.advice
    assign(twin, owner.animation_data.action.copy())
    assert with_damped_track(unflip.scan().snaps[0])


@pytest.mark.parametrize("animated", ["influence", "own rotation in another action"])
def test_drivers_replace_no_constraint_whose_animation_they_would_lose(animated):
    twist = rig_kit.twist_bone()
    assert any("with a driver" in words for words in cure_words())
    if animated == "influence":
        animate(twist.constraints[0], "influence", {55: 0.5, 60: 0.4})
    else:
        wringing = take_action(twist.id_data)
        key_channel(twist, 1, [1, 10], [0, 0.5])
        take_action(twist.id_data)
        twist.rotation_quaternion = 1, 0, 0, 0
        assign(twist.id_data, wringing)
    assert unflip.scan().snaps and not any("with a driver" in words for words in cure_words())


def test_a_linked_rig_is_scanned_and_its_cure_is_named_for_its_own_file(tmp_path):
    linked(tmp_path, rig_kit.track_to())
    (snap,) = unflip.scan().snaps
    assert not snap.cures and snap.advice.startswith("The rig is linked. In its own file: Use Damped Track")


def driven_track_to():
    owner = rig_kit.track_to()
    owner.constraints[0].driver_add("influence").driver.expression = "1"
    return owner


def keyed_track_to():
    owner = rig_kit.track_to()
    animate(owner.constraints[0], "influence", {1: 1})
    return owner


@pytest.mark.parametrize("build", [rig_kit.half_of_a_channel, driven_track_to, keyed_track_to])
def test_an_override_is_offered_no_cure_that_it_would_lose(tmp_path, build):
    linked(tmp_path, build(), override=True)
    assert all(not snap.cures and "linked" in snap.advice for snap in unflip.scan().snaps or [None])


@pytest.mark.parametrize("build", [rig_kit.track_to, rig_kit.legacy_limit])
def test_a_cure_on_an_override_is_saved(tmp_path, build):
    name = linked(tmp_path, build(), override=True).name
    unflip.cure(unflip.scan().snaps[0])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert steps(bpy.context.scene.objects[name]).max() < 20


def slipping_target():
    """A Damped Track whose target has two keys on its frame 20."""
    owner, target = new_object(), new_object(name="Target")
    key_channel(target, 0, [1, 20, 20.001, 40], [-3, -3, 3, 3], "location", interpolation="LINEAR")
    target.location.y = 1
    constrained(owner, "DAMPED_TRACK", target=target)
    return target


@pytest.mark.parametrize(("strip", "frame"), [({}, 31), ({"scale": 0.5}, 21), ({"use_reverse": True}, 31)])
def test_stacked_keys_are_found_where_a_strip_plays_them(strip, frame):
    action = push_down(slipping_target(), 11, **strip).action
    (snap,) = unflip.scan().snaps
    assert (snap.frame, snap.cause.code) == (frame, "stacked_keys")
    assert f"on frame 20 of {action.name!r}" in snap.advice


def slip_on_frame_31(obj):
    return key_channel(obj, 0, [1, 30.5, 30.501, 60], [0, 0, 3, 3], "location")


def causes():
    return [(snap.frame, snap.cause.code) for snap in unflip.scan().snaps]


@pytest.mark.parametrize("hidden", ["muted strip", "covered strip", "ended strip", "muted curve", "no influence"])
def test_stacked_keys_that_do_not_play_are_not_blamed(hidden):
    target = rig_kit.track_to().constraints[0].target
    passing = take_action(target)
    slip_on_frame_31(target).mute = hidden == "muted curve"
    slipping = take_action(target)
    for action in (slipping, passing) if hidden == "covered strip" else (passing, slipping):
        top = push_down(assign(target, action))
    top.mute = hidden == "muted strip"
    if hidden == "ended strip":
        top.action_frame_end, top.extrapolation = 30.505, "NOTHING"
        top.scale = 0.5
    if hidden == "no influence":
        top.use_animated_influence = True
        top.fcurves[0].keyframe_points[0].co.y = 0
    assert causes() == [(31, "pole")]


@pytest.mark.skipif(not SLOTTED, reason="actions have no slots")
def test_stacked_keys_in_another_slot_are_not_blamed():
    action = rig_kit.track_to().constraints[0].target.animation_data.action
    other = assign(new_object(name="Other"), action)
    other.animation_data.action_slot = action.slots.new("OBJECT", "Other")
    slip_on_frame_31(other)
    assert causes() == [(31, "pole")]
