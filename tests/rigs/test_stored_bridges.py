"""The bridges that are keyed on a Limit Rotation: listing them, telling when they are stale, and removing them."""

import json

import bpy
import numpy as np
import pytest
import rig_kit
from commands import run, save
from helpers import all_fcurves, assign, codes, key_channel, push_down, state, take_action, world_poses
from rig_kit import FIRST, FRAMES, LAST, world_matrices

import unflip
from unflip.jobs.smoothing import rebuild_bridge

BUILDS = [rig_kit.track_to, rig_kit.locked_track, rig_kit.twist_bone, rig_kit.legacy_limit, rig_kit.upright_loop]


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = LAST


def bridged(build):
    owner = build()
    (done,) = unflip.smooth(unflip.scan().snaps[0]).tracks[0].smoothed
    return owner, done


def causes(**options):
    return [bridge.cause for bridge in unflip.scan(cures=False, **options).bridges]


def curves_and_constraints():
    owners = [owner for obj in bpy.data.objects for owner in (obj, *getattr(obj.pose, "bones", ()))]
    curves = [(action.name, fcurve.data_path) for action in bpy.data.actions for fcurve in all_fcurves(action)]
    return curves, [len(owner.constraints) for owner in owners], len(bpy.data.actions)


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("playhead", ["inside", "outside"])
def test_a_new_bridge_is_listed_as_fitting_and_leaves_no_trace(scene, build, playhead):
    build()
    before, played = curves_and_constraints(), world_matrices(FRAMES)
    snap = unflip.scan().snaps[0]
    (done,) = unflip.smooth(snap).tracks[0].smoothed
    looked_at, report = state(), unflip.scan()
    (bridge,) = report.bridges
    assert state() == looked_at and not bridge.stale and report.counts["bridges"] == 1
    assert (bridge.owner, bridge.start, bridge.frame) == (snap.owner, done.start, done.frame)
    scene.frame_set(snap.frame if playhead == "inside" else FIRST)
    assert unflip.remove_bridge(bridge).headline == "Removed the bridge"
    assert curves_and_constraints() == before and np.abs(world_matrices(FRAMES) - played).max() < 1e-5
    with pytest.raises(unflip.TargetError, match="scan again"):
        unflip.remove_bridge(bridge)


@pytest.mark.parametrize("seed", range(20))
def test_on_random_rigs_no_new_bridge_is_stale(seed):
    rng = np.random.default_rng(seed)
    while not (snaps := unflip.scan(cures=False).snaps):
        rig_kit.random_rig(rng)
        unflip.fix(fix_unsure=True)
    assert unflip.smooth(snaps[0]).ok and causes() == [None]


def test_a_moved_target_makes_it_stale_until_it_is_rebuilt():
    owner, done = bridged(rig_kit.track_to)
    target, middle = owner.constraints[0].target, (done.start + done.frame) // 2
    key_channel(target, 1, [done.start, middle, done.frame], [0, -0.25, 0], "delta_location")
    report = unflip.scan()
    assert causes() == ["misses_target"] and not report.ok and "1 stale bridge" in report.headline
    assert rebuild_bridge(report.bridges[0]).ok and not any(causes())
    for frame in FRAMES.tolist():
        bpy.context.scene.frame_set(frame)
        assert owner.matrix_world.col[1].xyz.angle(target.matrix_world.translation) < 0.01


def test_a_retimed_source_parts_it_from_its_ends():
    twist, _ = bridged(rig_kit.twist_bone)
    for fcurve in all_fcurves(twist.id_data.animation_data.action):
        for point in fcurve.keyframe_points if "wrist" in fcurve.data_path else ():
            point.co_ui.x += 10
    assert causes() == ["ends_apart"]


def test_it_fits_wherever_its_action_is_moved_whole(scene):
    twist, done = bridged(rig_kit.twist_bone)
    push_down(twist.id_data, 21, scale=2)
    scene.frame_end = 150
    (bridge,) = unflip.scan().bridges
    assert (bridge.stale, bridge.start, bridge.frame) == (False, 2 * done.start + 19, 2 * done.frame + 19)


def test_a_new_action_finds_it_stuck_on_and_removing_that_spares_the_old_one(scene):
    twist, done = bridged(rig_kit.twist_bone)
    rig = twist.id_data
    played = world_matrices(FRAMES)
    scene.frame_set(done.frame - 2)
    old = take_action(rig)
    rig_kit.turned(1, 60, rig.pose.bones["wrist"])
    (stuck,) = unflip.scan().bridges
    assert (stuck.cause, stuck.action) == ("stuck_on", None) and causes(actions=True) == ["stuck_on", None]
    unflip.remove_bridge(stuck)
    start, end = world_poses(twist, [FIRST, LAST])
    assert causes() == [] and np.degrees((start.inv() * end).magnitude()) == pytest.approx(30, abs=0.1)
    assign(rig, old)
    assert np.abs(world_matrices(FRAMES) - played).max() < 1e-5


@pytest.mark.parametrize("name", ["Smooth Over", 'Roll "fix"'])
def test_an_object_whose_action_is_gone_is_stuck_under_any_name_and_keeps_the_bridge_of_that(scene, name):
    owner, done = bridged(rig_kit.track_to)
    owner.constraints[-1].name, played = name, world_matrices(FRAMES)
    assert causes() == [None]
    scene.frame_set(done.frame - 2)
    old = take_action(owner)
    old.use_fake_user, old.name = True, "Take 2"
    (stuck,) = unflip.scan().bridges
    assert stuck.cause == "stuck_on" and unflip.remove_bridge(stuck).ok and causes() == []
    assign(owner, old)
    assert np.abs(world_matrices(FRAMES) - played).max() < 1e-5
    assert unflip.remove_bridge(unflip.scan().bridges[0]).ok and len(owner.constraints) == 1


def test_a_bridge_that_a_duplicate_shares_is_not_removed_from_under_it(scene):
    owner, _ = bridged(rig_kit.track_to)
    scene.collection.objects.link(owner.copy())
    bridge, before = unflip.scan().bridges[-1], state()
    assert codes(unflip.remove_bridge(bridge), "skipped") == {"shared_action"} and state() == before


@pytest.mark.parametrize("edit", ["blend_out", "influence", "LINEAR", "BEZIER"])
def test_one_that_is_no_longer_fully_on_is_stale(edit):
    owner, done = bridged(rig_kit.track_to)
    calm = rig_kit.steps(owner).max()
    if edit.isupper():
        for fcurve in all_fcurves(owner.animation_data.action):
            for point in fcurve.keyframe_points:
                point.interpolation = edit
    elif edit == "blend_out":
        push_down(owner, start=done.start, blend_out=(done.frame - done.start) / 2 + 2)
    else:
        owner.animation_data.action_influence = 0.5
        owner.animation_data.nla_tracks.new().strips.new("Other", 1, bpy.data.actions.new("Other"))
    assert rig_kit.steps(owner).max() > 2 * calm and causes() == ["not_fully_on"]


def test_without_its_constraint_it_is_stale_and_in_the_way_of_a_new_one():
    owner, _ = bridged(rig_kit.track_to)
    owner.constraints.remove(owner.constraints[-1])
    report = unflip.scan()
    assert causes() == ["lost_constraint"] and codes(unflip.smooth(report.snaps[0])) == {"old_bridge"}
    assert rebuild_bridge(report.bridges[0]).counts["smoothed"] == 1 and causes() == [None]


def test_removing_one_of_two_leaves_the_other_as_it_played():
    rig_kit.half_of_a_channel()
    first, second = sorted(unflip.scan().snaps, key=lambda snap: snap.frame)
    unflip.smooth(first, frames=(5, 30))
    played = world_matrices(FRAMES)
    unflip.smooth(second, frames=(30, 55))
    unflip.remove_bridge(unflip.scan().bridges[1])
    assert causes() == [None] and np.abs(world_matrices(FRAMES) - played).max() < 1e-5


def test_the_keys_in_other_actions_go_with_the_last_bridge():
    rig_kit.rig_with_spare_actions()
    before = curves_and_constraints()
    unflip.smooth(unflip.scan(actions=True).snaps[0])
    assert curves_and_constraints() != before and causes() == []
    unflip.remove_bridge(*unflip.scan(actions=True).bridges)
    assert curves_and_constraints() == before


def test_a_linked_bridge_stays(tmp_path):
    rig_kit.linked(tmp_path, bridged(rig_kit.track_to)[0])
    report = unflip.remove_bridge(*unflip.scan().bridges)
    assert not report.ok and codes(report) == {"linked"} and causes() == [None]


def test_an_answer_that_makes_it_stale_says_so():
    twist, _ = bridged(rig_kit.twist_bone)
    wrist = twist.id_data.pose.bones["wrist"]
    (warning,) = unflip.turn(wrist, LAST, "SHORT").warnings
    assert warning.code == "stale_bridge" and causes() == ["ends_apart"]


def test_a_conversion_that_keeps_the_motion_leaves_it_fitting():
    twist, _ = bridged(rig_kit.twist_bone)
    wrist = twist.id_data.pose.bones["wrist"]
    assert not unflip.convert(wrist, "YXZ").warnings and causes() == [None]


def test_a_stale_bridge_fails_a_gate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bridged(rig_kit.track_to)
    assert run("scan", save("fits.blend")).returncode == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "fits.blend"))
    bpy.data.objects["Target"].delta_location.y = 3
    done = run("scan", save("stale.blend"), "--json")
    (bridge,) = json.loads(done.stdout)["files"][0]["report"]["bridges"]
    assert done.returncode == 1 and bridge["stale"] and "stale" in run("scan", "stale.blend").stdout


def pops_of_the_right_arm():
    """For each frame, the most that a vertex of the right arm changes its pace, in centimetres."""
    body, places = bpy.data.objects["Body"], []
    groups = {group.index for group in body.vertex_groups if "arm.R" in group.name}
    for frame in range(34, 64):
        bpy.context.scene.frame_set(frame)
        vertices = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices
        places.append(np.array([vertex.co for vertex in vertices if any(own.group in groups for own in vertex.groups)]))
    return 100 * np.linalg.norm(np.diff(places, 2, axis=0), axis=-1).max(axis=1)


@pytest.mark.once
@pytest.mark.slow
def test_the_rigify_shot_gets_calmer_as_drawn_and_survives_the_answers(data):
    if bpy.app.version < (5, 0):
        pytest.skip("it is saved by Blender 5")
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigify_shot.blend"), use_scripts=False)
    body = bpy.data.objects["Body"]
    body.modifiers.new("Finer", "SUBSURF").subdivision_type = "SIMPLE"
    body.modifiers.move(len(body.modifiers) - 1, 0)
    before = pops_of_the_right_arm()
    breaks = {snap.frame: snap for snap in unflip.scan(cures=False).snaps if snap.kind == "break"}
    outcomes = {frame: codes(unflip.smooth(snap)) for frame, snap in breaks.items()}
    assert outcomes.pop(42) and outcomes == {frame: {"fix_first"} for frame in (54, 56, 150, 151, 156)}
    assert unflip.smooth(breaks[54], frames=(51, 57)).ok  # as one would whose long way is meant
    after = pops_of_the_right_arm()
    assert (after <= before + 0.5).all() and after[17:22].max() < before[17:22].max() / 2

    assert [note.code for note in unflip.fix(fix_unsure=True).warnings] == ["stale_bridge"]
    rebuild_bridge(*unflip.scan(cures=False).bridges)
    report = unflip.scan(cures=False)
    left = {snap.frame: unflip.smooth(snap) for snap in report.snaps if snap.kind == "break"}
    assert sorted(left) == [42, 54] and not report.bridges
    for frame, control in ((42, "upper_arm_fk.L"), (54, "hand_ik.R")):
        assert codes(left[frame]) == {"twist_remains"} and f"Re-pose {control!r}" in str(left[frame])


@pytest.mark.once
def test_a_constraint_that_blender_no_longer_knows_is_passed_over(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "hand_keyed/cerf_volant.blend"), use_scripts=False)
    assert unflip.scan(cures=False).ok
