"""A scan answers for the scene as Blender plays it, or says that it does not know."""

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import SLOTTED, codes, constrained, drive, key_channel, new_object, new_rig, take_action
from rig_kit import FRAMES, angle_variable, steps, turned, world_matrices

import unflip
from unflip.core.options import ScanOptions
from unflip.jobs.scanning import SnapVerdict, scanning, verdict
from unflip.rigs.scan import scanner, tracing
from unflip.ui.listing.moments import ListedSnap, moments_of


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = rig_kit.LAST


def only_snap(**options):
    (snap,) = unflip.scan(**options).snaps
    return snap


def is_as_played(snap, owner):
    played = steps(owner)
    return snap.frame == FRAMES[1:][played.argmax()] and snap.degrees == pytest.approx(played.max(), abs=0.2)


# Rigs that remember


@pytest.mark.parametrize("playhead", [1, 17, 60])
@pytest.mark.parametrize("pace", [4, 11, 25])
def test_a_cycle_is_one_row_and_no_break(scene, playhead, pace):
    rig_kit.hand_in_a_cycle(pace)
    scene.frame_end = 120
    scene.frame_set(playhead)
    report = unflip.scan(actions=playhead == 17)
    (row,) = report.snaps
    assert (row.kind, report.ok, report.headline) == ("cycle", True, "Found 1 dependency cycle")
    assert all(name in row.cause.reason for name in ("hand", "helper", "Copy Transforms", "Copy Location"))
    assert codes(unflip.smooth(row)) == {"is_a_cycle"}


def test_a_cycle_is_gone_once_it_is_broken():
    hand = rig_kit.hand_in_a_cycle()
    row = only_snap()
    assert verdict(row) is SnapVerdict.STILL_THERE
    helper = hand.id_data.pose.bones["helper"]
    helper.constraints.remove(helper.constraints["Copy Location"])
    assert verdict(row) is SnapVerdict.GONE and not unflip.scan().snaps


def test_a_true_break_beside_a_cycle_is_still_listed():
    hand, owner = rig_kit.hand_in_a_cycle(), rig_kit.track_to()
    constrained(new_object(name="Ring"), "COPY_LOCATION", target=hand.id_data, subtarget="hand")
    whip, cycle = sorted(unflip.scan().snaps, key=lambda snap: snap.kind == "cycle")
    assert cycle.kind == "cycle" and is_as_played(whip, owner) and whip.cures


def test_itasc_with_a_pole_gets_no_row_that_playing_does_not_show():
    thigh = rig_kit.ik_past_its_pole()
    thigh.id_data.pose.ik_solver = "ITASC"
    thigh.id_data.pose.ik_param.mode = "ANIMATION"
    report = unflip.scan()
    played = {bone.name: steps(bone) for bone in thigh.id_data.pose.bones}
    assert all(played[snap.bone][snap.frame - 2] >= snap.degrees - 1 for snap in report.snaps)
    assert report.snaps or not report.complete


# Copies that play otherwise


def test_a_follow_track_with_its_defaults_is_seen(tmp_path):
    owner = rig_kit.watching_a_tracked_marker(tmp_path)
    assert is_as_played(only_snap(), owner) and unflip.scan().complete


@pytest.mark.parametrize("switched", [False, True])
def test_a_driver_that_reads_the_scenes_camera_is_seen(scene, switched):
    owner = rig_kit.following_the_camera()
    if switched:
        other = bpy.data.objects.new("Other", scene.camera.data)
        scene.timeline_markers.new("First", frame=1).camera = scene.camera
        scene.timeline_markers.new("Second", frame=61).camera = other
        scene.camera = other
    camera, report = scene.camera, unflip.scan()
    assert scene.camera == camera and report.complete and is_as_played(report.snaps[0], owner)


def test_simplify_counts(scene):
    owner = rig_kit.track_to()
    bpy.ops.mesh.primitive_cube_add(size=4, location=(0, 0, 5))
    bpy.context.object.modifiers.new("Subdivision", "SUBSURF").levels = 2
    constrained(owner.constraints[0].target, "SHRINKWRAP", target=bpy.context.object)
    scene.render.use_simplify, scene.render.simplify_subdivision = True, 0
    report = unflip.scan(owner)
    assert report.complete and is_as_played(report.snaps[0], owner)


@pytest.fixture
def scripts():
    preferences = bpy.context.preferences.filepaths
    preferences.use_scripts_auto_execute = True
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.frame_end = rig_kit.LAST
    yield
    preferences.use_scripts_auto_execute = False


def named_in_a_driver(target, expression):
    """Move a target by an expression that can tell the object from its copy."""
    driver = target.driver_add("delta_location", 0).driver
    driver.use_self, driver.expression = True, expression


@pytest.mark.parametrize("with_physics", [False, True])
def test_an_owner_whose_copy_plays_otherwise_is_not_replayed_and_costs_no_other(scripts, with_physics):
    owner, other = rig_kit.track_to(), rig_kit.legacy_limit()
    named_in_a_driver(owner.constraints[0].target, "3.0 * (self.name == 'Target')")
    if with_physics:
        bpy.ops.mesh.primitive_cube_add()
        bpy.ops.rigidbody.object_add(type="PASSIVE")
    report = unflip.scan()
    assert [snap.object for snap in report.snaps] == [other.name] and not report.complete
    assert f"{owner.name!r} cannot be judged, because a copy of it plays otherwise" in str(report)


def test_nothing_is_keyed_or_cured_on_the_word_of_a_wrong_copy(scripts):
    owner = rig_kit.track_to()
    snap = only_snap()
    named_in_a_driver(owner.constraints[0].target, "3.0 * (self.name == 'Target')")
    before = world_matrices(FRAMES)
    assert codes(unflip.smooth(snap)) == {"snap_unknown"}
    with pytest.raises(unflip.TargetError, match="taken back"):
        unflip.cure(snap)
    assert len(owner.constraints) == 1 and np.array_equal(world_matrices(FRAMES), before)


def test_a_snap_that_only_the_copy_has_lost_is_not_gone(scripts):
    target = rig_kit.track_to().constraints[0].target
    snap = only_snap()
    named_in_a_driver(target, "30.0 * (self.name != 'Target')")
    assert verdict(snap) is SnapVerdict.UNKNOWN and not unflip.smooth(snap).ok


def test_a_target_on_a_simulation_zone_is_not_replayed():
    owner = rig_kit.track_to()
    bpy.ops.mesh.primitive_plane_add()
    plane = bpy.context.object
    tree = plane.modifiers.new("Nodes", "NODES").node_group = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    tree.nodes.new("GeometryNodeSimulationInput").pair_with_output(tree.nodes.new("GeometryNodeSimulationOutput"))
    constrained(owner.constraints[0].target, "SHRINKWRAP", target=plane)
    report = unflip.scan()
    assert not report.snaps and not report.complete and "Simulation Zone" in str(report)


@pytest.mark.parametrize("spacing", [2, 4])
@pytest.mark.parametrize("kind", ["TRANSFORMS", "SINGLE_PROP"])
def test_a_drivers_break_is_listed_where_its_control_is_stepped(kind, spacing):
    source, owner = new_object(name="Source"), new_object()
    key_channel(source, 2, FRAMES[::spacing], 4 * FRAMES[::spacing], interpolation="CONSTANT")
    if kind == "TRANSFORMS":
        angle_variable(owner.driver_add("rotation_euler", 2), source, "var / 2")
    else:
        drive(owner, "rotation_euler", 2, source, "rotation_euler[2]", "atan2(sin(var), cos(var)) / 2")
    assert is_as_played(only_snap(), owner)


@pytest.mark.parametrize("parent_type", ["OBJECT", "VERTEX_3"])
def test_what_a_path_or_three_vertices_turn_is_never_called_clean(parent_type):
    owner = rig_kit.upright_loop()
    owner.parent, owner.parent_type = owner.constraints[0].target, parent_type
    owner.parent.data.use_path_follow = True
    owner.constraints.clear()
    assert not unflip.scan().complete


def test_a_driver_that_reads_the_camera_of_a_marker_is_as_it_was(scene):
    target = rig_kit.following_the_camera().constraints[0].target
    scene.timeline_markers.new("First", frame=1).camera = scene.camera
    scene.timeline_markers.new("Second", frame=30).camera = bpy.data.objects.new("Other", scene.camera.data)
    scene.frame_set(5)
    before = target.matrix_world.copy()
    unflip.scan()
    assert target.matrix_world == before


# One trial


@pytest.mark.parametrize("actions", [False, True])
def test_a_snap_is_still_there_after_its_rig_and_action_are_renamed(actions):
    rig = rig_kit.twist_bone().id_data
    snap = only_snap(actions=actions)
    rig.name = rig.animation_data.action.name = "Other"
    assert verdict(snap) is SnapVerdict.STILL_THERE
    unflip.cure(snap)
    assert verdict(snap) is SnapVerdict.GONE


def test_a_snap_is_unknown_once_its_bone_cannot_be_found():
    twist = rig_kit.twist_bone()
    snap = only_snap()
    twist.name = "other"
    assert verdict(snap) is SnapVerdict.UNKNOWN


@pytest.mark.skipif(not SLOTTED, reason="actions have slots from Blender 4.4")
def test_a_snap_is_played_again_with_the_slot_that_it_was_found_with():
    owner = rig_kit.track_to()
    target = owner.constraints[0].target
    owner.animation_data_create().action = target.animation_data.action
    owner.keyframe_insert("scale", frame=1)
    take_action(owner), take_action(target)
    snap = only_snap(actions=True)
    assert verdict(snap) is SnapVerdict.STILL_THERE and "snap_is_gone" not in codes(unflip.smooth(snap))


def shape_key_steps(skin):
    values = []
    for frame in FRAMES.tolist():
        bpy.context.scene.frame_set(frame)
        values.append(skin.data.shape_keys.key_blocks["Bulge"].value)
    return np.abs(np.diff(values))


@pytest.mark.parametrize("through_a_property", [False, True])
def test_every_cure_of_a_shape_key_removes_its_jump(through_a_property):
    def build():
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.meshes])
        skin = rig_kit.corrective_shape_key()
        if through_a_property:
            rig, shape_key = new_rig({"a": "XYZ"}), skin.data.shape_keys.key_blocks["Bulge"]
            rig.pose.bones["a"]["bulge"] = 0.0
            angle_variable(rig.pose.bones["a"].driver_add('["bulge"]'), bpy.data.objects["Source"], "var / 3.2")
            shape_key.driver_remove("value")
            drive(shape_key, "value", -1, rig, 'pose.bones["a"]["bulge"]')
        return skin

    build()
    cures = only_snap().cures
    assert cures and codes(unflip.smooth(only_snap())) == {"no_pose_to_bridge"}
    for choice in range(len(cures)):
        skin = build()
        assert shape_key_steps(skin).max() > 0.9
        unflip.cure(only_snap(), choice)
        assert shape_key_steps(skin).max() < 0.1


@pytest.mark.parametrize("is_overridable", [False, True])
def test_a_cure_is_offered_on_an_override_only_if_it_lasts(tmp_path, is_overridable):
    rig = rig_kit.leg_with_a_pole_switch("use_pole")
    rig.property_overridable_library_set('["use_pole"]', is_overridable)
    rig_kit.linked(tmp_path, rig, override=True)
    snap = only_snap()
    assert bool(snap.cures) == is_overridable and ("In its own file" in snap.advice) != is_overridable
    if is_overridable:
        unflip.cure(snap)
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
        assert not unflip.scan().snaps


# Looking must not fail, or change anything


@pytest.mark.parametrize("kind", ["armature", "mesh", "scene", "material"])
def test_a_driver_on_a_custom_property_of_other_data_is_traced(scene, kind):
    bpy.ops.mesh.primitive_cube_add()
    holders = {"mesh": bpy.context.object.data, "scene": scene, "material": bpy.data.materials.new("Skin")}
    rig = new_rig({"twist": "XYZ"})
    data, twist = holders.get(kind, rig.data), rig.pose.bones["twist"]
    data["angle"] = 0.0
    angle_variable(data.driver_add('["angle"]'), turned(2, 220), "var")
    target = drive(twist, "rotation_euler", 1, rig, '["angle"]', "var / 2").targets[0]
    target.id_type, target.id = data.id_type, data
    report = unflip.check(rigs=True)
    if kind == "scene":
        assert not report.complete
    else:
        assert report.complete and is_as_played(report.snaps[0], twist)
        unflip.cure(report.snaps[0])
        assert steps(twist).max() < 3


@pytest.mark.parametrize("name", ["pole[", 'a["', "a.b\\"])
def test_a_switch_may_have_any_name(name):
    rig = rig_kit.leg_with_a_pole_switch(name)
    unflip.cure(only_snap())
    assert rig[name] == 0


def test_an_owner_that_cannot_be_judged_costs_only_itself(monkeypatch):
    odd, other = rig_kit.track_to(), rig_kit.legacy_limit()
    origin_of = tracing._IntervalTracer.origin_of
    refusing = lambda tracer, owner: int("odd") if owner == odd else origin_of(tracer, owner)  # noqa: E731
    monkeypatch.setattr(tracing._IntervalTracer, "origin_of", refusing)
    report = unflip.scan()
    assert [snap.object for snap in report.snaps] == [other.name] and f"{odd.name!r} cannot be judged" in str(report)


@pytest.mark.parametrize("kind", ["ACTIVE", "PASSIVE"])
def test_a_rigid_bodys_cache_stays_as_it_is(scene, kind):
    owner = rig_kit.track_to()
    bpy.ops.mesh.primitive_cube_add()
    body = bpy.context.object
    bpy.ops.rigidbody.object_add(type=kind)
    body.rigid_body.kinematic = kind == "PASSIVE"
    body.parent, owner.constraints[0].target = owner.constraints[0].target, body
    for frame in range(1, 20):
        scene.frame_set(frame)
    cache, place = scene.rigidbody_world.point_cache, body.matrix_world.copy()
    before = cache.is_outdated, cache.info, len(bpy.data.meshes), body.data.users
    report = unflip.scan()
    bpy.context.view_layer.update()
    assert (cache.is_outdated, cache.info, len(bpy.data.meshes), body.data.users) == before and not cache.is_outdated
    assert body.matrix_world == place and list(scene.rigidbody_world.collection.objects) == [body]
    assert (len(report.snaps), report.complete) == ((1, True) if kind == "PASSIVE" else (0, False))


def test_between_two_slices_there_is_no_copy_and_no_handler_is_paused(monkeypatch, scene):
    monkeypatch.setattr(scanner, "SLICE", 0)
    scene.frame_end = 150
    for number in range(1, 5):
        owner = new_object()
        owner.driver_add("rotation_euler", 2).driver.expression = f"1.0 * (frame > {29.3 * number + number**2 / 2})"
    rig_kit.track_to()
    expected, handlers = unflip.scan().snaps, bpy.app.handlers.frame_change_post
    counts, added = [len(each) for each in (bpy.data.objects, bpy.data.scenes, bpy.data.collections)], []
    work = scanning(None, ScanOptions(), in_slices=True)
    try:
        with pytest.raises(StopIteration) as end:
            while True:
                next(work)
                assert [len(each) for each in (bpy.data.objects, bpy.data.scenes, bpy.data.collections)] == counts
                assert all(each in handlers for each in added)
                added.append(lambda *_: None)
                handlers.append(added[-1])
    finally:
        for each in added:
            handlers.remove(each)
    assert len(added) > 5 and end.value.value.snaps == expected and len(expected) == 5


# Rows


def test_the_row_of_a_whole_arm_names_its_first_visible_bone_and_the_control():
    rig = rig_kit.ik_past_its_pole().id_data
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in list(rig.data.edit_bones):
        skin = rig.data.edit_bones.new(f"{bone.name} skin")
        skin.head, skin.tail, bone.use_deform = bone.head, bone.tail, False
    bpy.ops.object.mode_set(mode="OBJECT")
    for name in ("toe", "shin", "thigh"):
        constrained(rig.pose.bones[f"{name} skin"], "COPY_TRANSFORMS", target=rig, subtarget=name)
    report = unflip.scan()
    assert [snap.bone for snap in report.snaps] == ["thigh skin"] and "(control: Pole)" in str(report)


def test_a_missing_library_is_named_by_its_path(tmp_path):
    rig_kit.linked(tmp_path, rig_kit.twist_bone().id_data)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    (tmp_path / "library.blend").unlink()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert "library.blend)" in str(unflip.scan())


@pytest.mark.parametrize("tie", ["head", "target"])
def test_two_eyes_that_roll_on_one_frame_are_one_moment(tie):
    left, right = rig_kit.track_to(), rig_kit.track_to()
    if tie == "head":
        left.parent = right.parent = new_object(name="Head")
    else:
        right.constraints[0].target = left.constraints[0].target
    snaps = [ListedSnap(snap, []) for snap in unflip.scan().snaps]
    assert len(snaps) == 2 and [moment.who for moment in moments_of([], snaps)] == ["2 objects"]


def test_an_unused_action_without_rotations_is_played_on_its_rig_or_named():
    rig_kit.leg_with_two_actions().name = "Renamed"
    assert len(unflip.scan(bpy.data.actions["Kick"], actions=True).snaps) == 1
    stray = take_action(rig_kit.moving((0, 0, 0), (1, 0, 0), "Gone"))
    bpy.data.objects.remove(bpy.data.objects["Gone"])
    assert not unflip.scan(stray, actions=True).complete


def test_without_cures_the_rows_are_the_same():
    rig_kit.track_to()
    (quick,), full = unflip.check(rigs=True, cures=False).snaps, only_snap()
    assert full.cures and quick == full._replace(cures=[])
