"""What a scan sees beside bones that jump, whom it names, and which cure it puts first."""

import re
from functools import partial

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import apart, constrained, key_channel, new_object, new_rig, world_poses
from rig_kit import FRAMES, animate, steps, world_matrices

import unflip
from unflip.blender.playback.copies import CopyPlayer
from unflip.rigs.elements import RigElements
from unflip.rigs.scan.rows import RowMaker


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = rig_kit.LAST


def only_snap(*targets):
    (snap,) = unflip.scan(*targets).snaps
    return snap


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (rig_kit.half_of_a_driven_value, 'The driver of ["twist"] on Thing'),
        (rig_kit.driven_influence, 'The driver of constraints["Copy Rotation"].influence'),
        (rig_kit.blocked_overhead, "passes straight above"),
        (rig_kit.driven_by_the_scene, "reads from the pose of Source"),
        (partial(rig_kit.driven_by_the_scene, "CONTEXT_PROP"), "reads from the pose of Source"),
        (partial(rig_kit.noisy_marker, 2), "through its locked Z axis"),
    ],
)
def test_a_snap_behind_a_value_or_a_small_cut_is_a_row_that_can_be_removed(build, words):
    owner = build()
    played, report = steps(owner), unflip.scan()
    (snap,) = report.snaps
    assert report.complete and words in snap.cause.reason and snap.frame == FRAMES[1:][played.argmax()]
    assert snap.degrees == pytest.approx(played.max(), abs=0.2)
    assert unflip.cure(snap) if snap.cures else unflip.smooth(snap).ok
    assert steps(owner).max() < snap.degrees / 2


@pytest.mark.parametrize(("pace", "jump"), [(0, 15.5), (0, 19), (26, 45), (26, -45), (26, -16), (5, -17)])
def test_a_break_is_listed_from_15_degrees_whatever_the_motion(pace, jump):
    rig_kit.jumping_driver(pace, jump)
    snap = only_snap()
    assert (snap.frame, snap.kind) == (30, "break") and snap.degrees >= 15


@pytest.mark.parametrize(("pace", "jump"), [(0, 14), (26, -13)])
def test_a_smaller_break_is_not(pace, jump):
    rig_kit.jumping_driver(pace, jump)
    assert not unflip.scan().snaps


def test_a_bendy_bone_is_a_row_where_its_segments_jump(scene):
    arm = rig_kit.bendy_bone()
    middles = []
    for frame in FRAMES.tolist():
        scene.frame_set(frame)
        shown = arm.id_data.evaluated_get(bpy.context.evaluated_depsgraph_get()).pose.bones["arm"]
        middles.append(shown.bbone_segment_matrix(4).to_quaternion())
    jumps = np.degrees([2 * np.arccos(min(abs(one.dot(other)), 1)) for one, other in zip(middles, middles[1:])])  # noqa: RUF007
    snap = only_snap()
    assert (snap.bone, snap.frame, snap.cause.control.bone) == ("arm", FRAMES[1:][jumps.argmax()], "hand")
    assert snap.degrees == pytest.approx(jumps.max(), abs=0.2)
    assert "no_pose_to_bridge" in [note.code for note in unflip.smooth(snap).tracks[0].skipped]


def test_a_shape_key_is_a_row_that_names_it_also_when_only_its_rig_is_scanned():
    skin, rig = rig_kit.corrective_shape_key(), new_rig({"a": "XYZ"})
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    for snap in (only_snap(), only_snap(rig)):
        assert (snap.frame, snap.cause.code) == (50, "shape_key") and "shape key Bulge" in snap.cause.reason


@pytest.mark.parametrize("cuts", [False, True])
def test_a_shape_key_that_follows_its_keys_is_no_row(cuts):
    rig_kit.corrective_shape_key(170)
    if cuts:
        rig_kit.animate(bpy.data.objects["Source"], "rotation_euler", {1: (0, 0, 0), 60: (0, 0, 3)}, "CONSTANT")
    assert not unflip.scan().snaps


@pytest.mark.parametrize("frames", [30, 41, 59, 77, 100])
def test_each_pole_of_an_upright_loop_is_a_row_and_minimum_twist_cures_it(scene, frames):
    owner, scene.frame_end = rig_kit.upright_loop(frames), frames + 1
    snaps = unflip.scan().snaps
    assert [snap.cause.code for snap in snaps] == ["path_twist"] * 2
    assert bpy.data.curves[0].twist_mode == "Z_UP" and "Minimum" in unflip.cure(snaps[0]).words
    poses = world_poses(owner, range(1, frames + 2))
    assert apart(poses[:-1], poses[1:]) < 1.2 * 360 / frames


@pytest.mark.parametrize("interpolation", ["CONSTANT", "LINEAR", "BEZIER"])
def test_a_prop_that_pops_when_it_is_let_go_is_a_switch_and_can_be_kept_in_place(interpolation):
    rig_kit.released_prop(interpolation)
    before, report = world_matrices(FRAMES), unflip.scan()
    (snap,) = report.snaps
    assert (snap.kind, snap.frame, report.ok, report.headline) == ("switch", 31, True, "Found 1 switch")
    unflip.cure(snap)
    after, prop = world_matrices(FRAMES), list(bpy.context.scene.objects).index(bpy.data.objects["Prop"])
    assert np.abs(after - before)[:30].max() < 1e-5 and np.abs(after[30:, prop] - before[29, prop]).max() < 1e-4
    assert not unflip.scan().snaps


def test_a_prop_with_later_keys_is_not_keyed_over():
    key_channel(rig_kit.released_prop(), 2, [40, 50], [0, 1], "location")
    assert not only_snap().cures


def with_nodes(obj, kind, output):
    tree = obj.modifiers.new("Nodes", "NODES").node_group = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    source, instances = tree.nodes.new(kind), tree.nodes.new("GeometryNodeInstanceOnPoints")
    tree.links.new(source.outputs[0], instances.inputs[output])


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (partial(with_nodes, kind="FunctionNodeAlignRotationToVector", output="Rotation"), "Geometry Nodes"),
        (partial(with_nodes, kind="GeometryNodeMeshCube", output="Instance"), None),
        (lambda obj: obj.modifiers.new("Curve", "CURVE"), "Curve modifier"),
        (lambda obj: setattr(obj, "instance_type", "FACES"), "instancing"),
    ],
)
def test_what_turns_geometry_is_named_as_not_looked_at(add, words):
    bpy.ops.mesh.primitive_cube_add()
    add(bpy.context.object)
    report = unflip.scan()
    assert report.complete == (words is None) and (words or "No snaps.") in str(report)


def test_one_pair_of_stacked_keys_is_one_row_and_one_smoothing():
    target = new_object(name="Target")
    key_channel(target, 0, [1, 20, 20.001, 40], [-3, -3, 3, 3], "location", interpolation="LINEAR")
    for number in range(5):
        owner = new_object()
        owner.location.y = 1 + number
        constrained(owner, "DAMPED_TRACK", target=target)
    assert unflip.smooth(only_snap()).counts["smoothed"] == 5 and not unflip.scan().snaps


@pytest.mark.parametrize("build", [rig_kit.ik_past_its_pole, rig_kit.locked_track, partial(rig_kit.noisy_marker, 0)])
def test_advice_to_move_a_control_gives_what_it_says(build, scene):
    owner, snap = build(), only_snap()
    name, move, axis, left = re.search(r"Move (\w+) .* by (\S+) in its (.) .* leaves (\d+)°", snap.advice).groups()
    control, frames = bpy.data.objects[name], np.arange(snap.frame - 7, snap.frame + 7)
    weights = np.minimum(np.arange(14), np.arange(14)[::-1]) / 6
    key_channel(control, "XYZ".index(axis), frames, weights * float(move), "delta_location")
    assert steps(owner)[frames[0] - 1 : frames[-1] - 1].max() == pytest.approx(int(left), abs=1)


def test_a_gear_is_offered_nothing_that_makes_it_rock():
    owner = rig_kit.gear()
    snap = unflip.scan().snaps[0]
    assert len(snap.cures) == 1
    unflip.cure(snap)
    poses = world_poses(owner, FRAMES)
    assert np.degrees((poses[1:] * poses[:-1].inv()).as_rotvec()[:, 2]) == pytest.approx(720 / 59, abs=0.01)


@pytest.mark.parametrize(("kind", "share"), [("COPY_ROTATION", 0.5), ("TRANSFORM", 0.25)])
def test_a_reduction_gear_gets_a_driver_that_reads_the_keyed_angle(kind, share):
    owner = rig_kit.gear(kind, share)
    first = world_poses(owner, FRAMES[:5])
    assert "driver that reads the keyed Z angle" in unflip.cure(unflip.scan().snaps[0]).words
    assert (
        steps(owner) == pytest.approx(share * 720 / 59, abs=0.01)
        and apart(first, world_poses(owner, FRAMES[:5])) < 0.01
    )


def test_a_driven_twist_bone_is_offered_swing_and_twist_first():
    twist = rig_kit.driven_twist_bone()
    assert "Swing and Y Twist" in unflip.cure(only_snap()).words
    assert steps(twist) == pytest.approx(80 / 59, abs=0.01)


def test_a_switch_of_the_rig_is_tried():
    rig = rig_kit.leg_with_a_pole_switch("use_pole")
    assert unflip.cure(only_snap()).words == "Turn off use_pole of Rig" and steps(rig.pose.bones["thigh"]).max() < 10
    rig["use_pole"] = 1
    rig.keyframe_insert('["use_pole"]', frame=1)
    rig["use_pole"] = 0
    rig.keyframe_insert('["use_pole"]', frame=500)
    assert not only_snap().cures


def test_a_flip_of_a_control_is_named_first_and_its_short_way_helps():
    twist = rig_kit.twist_bone()
    wrist = twist.id_data.pose.bones["wrist"]
    animate(wrist, "rotation_euler", {1: (0, 0, 0), 30: (0, np.radians(339), 0), 60: (0, 0, 0)})
    snaps = unflip.scan().snaps
    assert [snap.cause.code for snap in snaps] == ["keyed_turn"] * 2
    assert snaps[0].cause.reason.startswith("The keys of wrist go the long way on frames 1 to 30")
    assert unflip.turn(wrist, 30, "SHORT").ok and not unflip.scan().snaps


def test_a_rigify_leg_names_its_foot_control_and_is_offered_its_pole_switch(scene):
    rig, scene.frame_end = rig_kit.kicking_rigify_human(), 30
    rig.pose.bones["thigh_ik_target.L"].location = (0.6, 0, 0)
    snap = unflip.scan().snaps[0]
    assert snap.cause.control.bone == "foot_ik.L" and snap.cause.reason.startswith("It comes from foot_ik.L.")
    assert unflip.cure(snap).words == "Turn on pole_vector of thigh_parent.L" and not unflip.scan().snaps


def test_the_rigify_shot_names_the_keys_behind_its_breaks(data):
    if bpy.app.version < (5, 0):
        pytest.skip("the file is from Blender 5")
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigify_shot.blend"), use_scripts=False)
    unflip.fix()
    breaks = [snap for snap in unflip.scan(frames=(145, 160)).snaps if snap.kind == "break"]
    assert {snap.frame for snap in breaks} == {150, 151, 156}
    assert {(snap.cause.code, snap.cause.control.bone) for snap in breaks} == {("keyed_turn", "upper_arm_ik.L")}


def test_a_target_that_only_moves_fast_is_no_whip(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigged" / "character.blend"), use_scripts=False)
    assert not unflip.scan(bpy.data.actions["meursault_intro"], actions=True).snaps


def test_many_snapping_bones_share_their_trials(monkeypatch):
    def players_for(count):
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
        rig = new_rig({f"{name}{number}": "XYZ" for number in range(count) for name in ("wrist", "twist")})
        bpy.ops.object.mode_set(mode="EDIT")
        for bone in rig.data.edit_bones:
            bone.parent = None
        bpy.ops.object.mode_set(mode="OBJECT")
        for number in range(count):
            rig_kit.turned(1, 200 + 3 * number, rig.pose.bones[f"wrist{number}"])
            aim = {"target": rig, "subtarget": f"wrist{number}", "owner_space": "LOCAL", "target_space": "LOCAL"}
            constrained(rig.pose.bones[f"twist{number}"], "COPY_ROTATION", influence=0.5, **aim)
        made.clear()
        assert [bool(snap.cures) for snap in unflip.scan().snaps] == [True] * count
        return len(made)

    made, make = [], CopyPlayer.__init__
    monkeypatch.setattr(CopyPlayer, "__init__", lambda *arguments: made.append(make(*arguments)))
    assert players_for(12) == players_for(2)


def test_nested_instances_are_visited_once(scene):
    inner = bpy.data.collections.new("Level")
    inner.objects.link(rig_kit.legacy_limit())
    for _ in range(30):
        outer = bpy.data.collections.new("Level")
        for _ in range(2):
            instancer = bpy.data.objects.new("Instancer", None)
            instancer.instance_type, instancer.instance_collection = "COLLECTION", inner
            outer.objects.link(instancer)
        inner = outer
    assert len(unflip.scan(instancer).snaps) == 1


def test_a_release_on_a_pose_key_of_the_hand_is_a_switch():
    rig_kit.released_prop()
    animate(bpy.data.objects["Hand"], "rotation_euler", {1: (0, 0, 1.5), 31: (0, 0, 1.8), 60: (0, 0, 1.8)}, "CONSTANT")
    assert only_snap().kind == "switch"


def test_a_limb_that_is_switched_to_fk_is_listed_and_never_keyed_apart():
    rig = rig_kit.leg()
    shin = rig.pose.bones["shin"]
    ik = constrained(shin, "IK", target=rig_kit.moving((0, -1.2, -0.2), (0, -1.2, -0.2)), chain_count=2)
    animate(ik, "influence", {1: 1, 20: 0}, "CONSTANT")
    animate(shin, "rotation_euler", {1: (0, 0, 0), 20: (0.17, 0, 0)}, "CONSTANT")
    snap = only_snap()
    assert (snap.kind, snap.frame, snap.cures) == ("switch", 20, [])


def test_a_flip_on_twos_is_listed_and_a_wheel_that_is_geared_up_is_not():
    source, half, wheel = new_object(name="Source"), new_object(name="Half"), new_object(name="Wheel")
    key_channel(source, 2, FRAMES[:30:2], 19 * np.arange(15), interpolation="CONSTANT")
    constrained(half, "COPY_ROTATION", target=source, influence=0.5)
    rig_kit.drive(wheel, "rotation_euler", 0, source, "rotation_euler[2]", "6 * var")
    assert only_snap().object == "Half"


def test_of_bones_that_deform_nothing_only_the_one_that_holds_a_mesh_is_seen():
    rig = new_rig({"mechanism": "XYZ", "holder": "XYZ"})
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["holder"].parent = rig.data.edit_bones["mechanism"]
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.data.bones:
        bone.use_deform = False
    prop = bpy.data.objects.new("Prop", bpy.data.meshes.new("Prop"))
    prop.parent, prop.parent_type, prop.parent_bone = rig, "BONE", "holder"
    assert RowMaker(RigElements()).seen == {prop, rig.pose.bones["holder"]}
