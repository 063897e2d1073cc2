"""Snaps that rigs make, their causes and their cures, judged by what Blender plays."""

import json
from itertools import combinations

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import (
    assign,
    constrained,
    key_channel,
    new_object,
    new_rig,
    world_poses,
)
from rig_kit import FRAMES, leg, moving, random_rig, rig_with_spare_actions, steps, turned

import unflip


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = rig_kit.LAST


EXAMPLES = {
    rig_kit.legacy_limit: ("break", "LIMIT_ROTATION", "Legacy Behavior off"),
    rig_kit.copy_one_axis: ("break", "COPY_ROTATION", "Euler Order"),
    rig_kit.counter_rotation: ("break", "COPY_ROTATION", None),
    rig_kit.track_to: ("whip", "TRACK_TO", "Damped Track"),
    rig_kit.locked_track: ("whip", "LOCKED_TRACK", None),
    rig_kit.ik_past_its_pole: ("whip", "IK", None),
    rig_kit.half_of_a_channel: ("break", "DRIVER", "Read the keyed Z angle"),
    rig_kit.twist_bone: ("break", "COPY_ROTATION", "reads the keyed Y angle"),
    rig_kit.quaternion_twist_bone: ("break", "COPY_ROTATION", "reads the keyed Y angle"),
}


@pytest.mark.parametrize("build", EXAMPLES, ids=lambda build: build.__name__)
def test_the_snap_is_found_on_its_frame_with_its_cause_and_its_cure(build):
    kind, cause, cure = EXAMPLES[build]
    played = steps(build())
    report = unflip.scan()
    assert [snap.frame for snap in report.snaps] == FRAMES[1:][played > 40].tolist()
    snap = report.snaps[0]
    assert (snap.kind, snap.cause.type, report.ok) == (kind, cause, kind == "whip")
    assert snap.degrees == pytest.approx(played[snap.frame - 2], abs=0.2)
    if cure:
        assert any(cure in each.words for each in snap.cures)
    else:
        assert not snap.cures and (f"Move {snap.cause.control.object} on frames" in str(report)) == (kind == "whip")
    assert json.loads(json.dumps(report.to_dict()))["counts"]["snaps"] == len(report.snaps)
    assert unflip.check().counts["flips"] == 0


@pytest.mark.parametrize("build", [each for each in EXAMPLES if EXAMPLES[each][2]], ids=lambda build: build.__name__)
def test_every_cure_removes_the_snap_and_moves_what_it_says(build):
    build()
    cures = unflip.scan().snaps[0].cures
    assert all(one.moves <= other.moves + 5 for one, other in combinations(cures, 2))
    for choice in range(len(cures)):
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
        owner = build()
        snap, before = unflip.scan().snaps[0], world_poses(owner, FRAMES)
        assert unflip.cure(snap, choice) == cures[choice]
        moved = np.degrees((before.inv() * world_poses(owner, FRAMES)).magnitude())
        assert moved[np.abs(FRAMES - snap.frame + 0.5) > 3].max() == pytest.approx(cures[choice].moves, abs=0.3)
        assert steps(owner).max() < 20 and not unflip.scan().snaps
        with pytest.raises(unflip.TargetError, match="scan again"):
            unflip.cure(snap, choice)


def test_a_snap_without_a_cure_says_what_to_move():
    rig_kit.ik_past_its_pole()
    with pytest.raises(unflip.OptionError, match="Move Pole on frames"):
        unflip.cure(unflip.scan().snaps[0])


def largest_jump(owner, frame):
    """In a 64th of the frame that ends on `frame`."""
    poses = world_poses(owner, np.linspace(frame - 1, frame, 65))
    return np.degrees((poses[:-1].inv() * poses[1:]).magnitude()).max()


@pytest.mark.parametrize("seed", range(60))
def test_random_rigs(seed):
    owner, kind = random_rig(np.random.default_rng(seed))
    played, snaps = steps(owner), unflip.scan().snaps
    breaks = [frame for frame in FRAMES[1:][played > 40].tolist() if largest_jump(owner, frame) > 40]
    assert set(breaks) <= {snap.frame for snap in snaps}
    for snap in snaps:
        assert snap.cause.type == kind and snap.degrees == pytest.approx(played[snap.frame - 2], abs=0.2)
        assert largest_jump(owner, snap.frame) > (15 if snap.kind == "break" else 1.3 * snap.degrees / 64)
    if cured := next((snap for snap in snaps if snap.cures), None):
        unflip.cure(cured)
        after = steps(owner)
        assert after[cured.frame - 2] < cured.degrees / 2 and (after < played + 40).all()
        assert {snap.frame for snap in unflip.scan().snaps} <= {snap.frame for snap in snaps} - {cured.frame}


def follower_of(source, name="Follower"):
    obj = new_object(name=name)
    constrained(obj, "COPY_ROTATION", target=source)
    return obj


def stepped(owner, axis, values, prop=None):
    key_channel(owner, axis, [1, 30], values, prop, interpolation="CONSTANT")
    return owner


def tracking(target):
    owner = new_object()
    constrained(owner, "DAMPED_TRACK", target=target)
    return owner


def under(parent):
    owner = tracking(moving((1, 3, 0), (1, 4, 0)))
    owner.parent = parent
    return owner


def flick():
    source = new_object(name="Source")
    key_channel(source, 2, [1, 29, 30, 60], [0, 0, 150, 150])
    return source


def cut_past():
    target = new_object(name="Target")
    key_channel(target, 0, [1, 29, 30, 60], [3, 3, -3, -3], "location")
    target.location.y = 0.5
    return target


QUIET = {
    "fast motion": lambda: follower_of(turned(2, 59 * 100)),
    "a keyed flick": lambda: follower_of(flick()),
    "a target that cuts": lambda: follower_of(stepped(new_object(), 2, [0, 150])),
    "a target that is moved": lambda: tracking(stepped(new_object(), 0, [-3, 3], "location")),
    "a target that cuts on two keys": lambda: tracking(cut_past()),
    "a parent that cuts": lambda: under(stepped(new_object(), 0, [-8, 8], "location")),
}


@pytest.mark.parametrize("case", QUIET)
def test_what_was_keyed_is_not_listed(case):
    assert steps(QUIET[case]()).max() > 90
    assert str(unflip.scan()) == "No snaps."


@pytest.mark.parametrize("switch", ["driven", "keyed"])
def test_a_constraint_whose_switch_is_animated_is_found(switch):
    constraint = rig_kit.track_to().constraints[0]
    if switch == "driven":
        constraint.driver_add("mute").driver.expression = "0"
    else:
        constraint.keyframe_insert("enabled", frame=1)
    assert [snap.cause.type for snap in unflip.scan().snaps] == ["TRACK_TO"]


@pytest.mark.parametrize("end", [10, 11, 20, 21, 31, 40])
@pytest.mark.parametrize("beside", [0, 0.02, 0.05])
def test_a_pole_that_crosses_exactly_on_a_sample_is_found(end, beside):
    rig, pole, foot = leg(), new_object(name="Pole"), new_object(name="Foot")
    pole.location, foot.location = (beside, 0, -1), (0, 0, -1.5)
    key_channel(pole, 1, [1, end], [-2, 2], "location")
    constrained(rig.pose.bones["shin"], "IK", target=foot, pole_target=pole, chain_count=2)
    assert steps(rig.pose.bones["thigh"]).max() > 60
    assert {snap.cause.code for snap in unflip.scan().snaps} == {"pole_on_line"}


def test_one_cause_is_one_row_about_what_can_be_seen():
    helper = follower_of(rig_kit.track_to(), "Helper")
    bpy.ops.object.camera_add()
    constrained(bpy.context.object, "COPY_TRANSFORMS", target=helper)
    rig_kit.legacy_limit()
    assert [(snap.object, snap.cause.type, snap.visible) for snap in unflip.scan().snaps] == [
        ("Camera", "TRACK_TO", True),
        ("Thing.001", "LIMIT_ROTATION", False),
    ]
    assert [snap.cause.owner for snap in unflip.scan(helper).snaps] == ["Thing"]


def test_targets_bones_and_frames_narrow_it():
    toe = rig_kit.ik_past_its_pole().id_data.pose.bones["toe"]
    other = rig_kit.legacy_limit()
    assert len(unflip.scan().snaps) == 2
    for report in (unflip.scan(toe), unflip.scan(bones="t?e"), unflip.scan(frames=(20, 40))):
        assert [snap.cause.type for snap in report.snaps] == ["IK"]
    assert [snap.object for snap in unflip.scan(other).snaps] == [other.name]


@pytest.mark.parametrize("first", [-36, -3, -2, -1, 0, 30])
def test_a_snap_is_found_wherever_it_lies_in_a_chunk(first):
    rig_kit.track_to()
    assert [snap.frame for snap in unflip.scan(frames=(first, 31 + first % 3)).snaps] == [31]


@pytest.mark.parametrize(
    ("code", "start", "end"),
    [
        ("no_pole", (0.4, -0.2, 2.0), (-0.6, 0.9, 1.4)),
        ("ik_limit", (0.9, -0.1, 2.5), (0.0, 0.1, 2.6)),
        ("out_of_reach", (0.03, -4, 5), (0.03, 4, 5)),
        ("straight_chain", (0.0, 0.1, 1.6), (-0.1, -0.9, 2.6)),
    ],
)
def test_the_causes_of_ik_are_told_apart(code, start, end):
    rig = leg(bend=0 if code == "straight_chain" else 0.3)
    thigh = rig.pose.bones["thigh"]
    thigh.use_ik_limit_x, thigh.ik_min_x, thigh.ik_max_x = code == "ik_limit", -1, 1
    constrained(rig.pose.bones["shin"], "IK", chain_count=2, target=moving(start, end))
    assert max(steps(rig.pose.bones[name]).max() for name in ("thigh", "shin")) > 40
    assert code in [snap.cause.code for snap in unflip.scan().snaps]


@pytest.mark.parametrize("hidden_by", ["switch", "key", "rest position"])
def test_what_is_hidden_is_scanned_too(hidden_by):
    for obj in (rig_kit.track_to(), rig_kit.twist_bone().id_data):
        obj.hide_viewport = hidden_by != "rest position"
        if hidden_by == "key":
            obj.keyframe_insert("hide_viewport", frame=1)
    obj.data.pose_position = "REST" if hidden_by == "rest position" else "POSE"
    assert len(unflip.scan().snaps) == 2


@pytest.mark.parametrize("kind", ["SINGLE_PROP", "CONTEXT_PROP"])
def test_a_driver_that_reads_the_scene_plays(kind):
    owner, scene = rig_kit.track_to(), bpy.context.scene
    target = owner.constraints[0].target
    target.animation_data_clear()
    target.location, scene["speed"] = (0, 0.05, 2), 0.3
    driver = target.driver_add("location", 0).driver
    driver.expression = "speed * (now - 30.5)"
    now, speed = driver.variables.new(), driver.variables.new()
    now.name, speed.name, speed.type = "now", "speed", "CONTEXT_PROP"
    now.targets[0].id_type, now.targets[0].id = "SCENE", scene
    now.targets[0].data_path, speed.targets[0].data_path = "frame_current", '["speed"]'
    now.type = kind
    assert [(snap.frame, snap.kind, snap.cause.type) for snap in unflip.scan().snaps] == [(31, "whip", "TRACK_TO")]
    assert (now.type, now.targets[0].data_path, speed.type) == (kind, "frame_current", "CONTEXT_PROP")
    assert steps(owner).argmax() + 2 == 31


def test_each_action_plays_alone():
    rig_with_spare_actions()
    assert not unflip.scan().snaps and not unflip.scan(bpy.data.actions["Wave"], actions=True).snaps
    assert [(snap.action, snap.bone, snap.frame) for snap in unflip.scan(actions=True).snaps] == [
        ("Wring", "twist", 50)
    ]


def test_a_simulation_that_is_not_baked_keeps_its_frames(scene):
    bpy.ops.mesh.primitive_grid_add()
    cloth = bpy.context.object
    cache = cloth.modifiers.new("Cloth", "CLOTH").point_cache
    cloth.parent = rig_kit.track_to()
    for frame in range(1, 9):
        scene.frame_set(frame)
    before = cache.info, cache.is_outdated
    assert unflip.scan().snaps and (cache.info, cache.is_outdated) == before and "8 frames" in cache.info


def itasc():
    rig = rig_kit.ik_past_its_pole().id_data
    rig.pose.ik_solver = "ITASC"
    rig.pose.ik_param.mode = "SIMULATION"


def falling():
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()


def scripted():
    new_object().driver_add("rotation_euler", 0).driver.expression = "studio_dial(frame)"


def in_another_scene():
    owner = rig_kit.legacy_limit()
    bpy.data.scenes.new("Other").collection.objects.link(owner)
    bpy.context.scene.collection.objects.unlink(owner)


@pytest.mark.parametrize("build", [itasc, falling, scripted, in_another_scene])
def test_what_cannot_be_replayed_is_named(build):
    build()
    report = unflip.scan()
    assert [note.code for note in report.warnings] == ["not_replayed"] and "in what could be played" in str(report)


def test_names_stay_text():
    name = 'a"]; \\ b'
    rig = new_rig({name: "XYZ", "twist": "XYZ"})
    turned(1, 220, rig.pose.bones[name])
    constrained(rig.pose.bones["twist"], "COPY_ROTATION", target=rig, subtarget=name, influence=0.5, name=name)
    unflip.cure(next(snap for snap in unflip.scan().snaps if snap.cures))
    assert steps(rig.pose.bones["twist"]).max() < 5


@pytest.mark.every_bpy
def test_real_rigs(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigged" / "character.blend"), use_scripts=False)
    snaps = unflip.scan(actions=True).snaps
    found = {(snap.action, snap.frame, snap.bone, snap.kind, snap.cause.code) for snap in snaps}
    assert ("top_out", 29, "forearm.L", "break", "stacked_keys") in found and len(found) < 6
    assert not {"land_hard", "melee"} & {snap.action for snap in snaps}


def test_a_real_whip(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigged" / "hobo.blend"), use_scripts=False)
    for action in ("idle", "trailer1"):  # the second depends on what the first leaves
        assign(bpy.data.objects["armature"], bpy.data.actions[action])
        bpy.context.scene.frame_set(int(bpy.data.actions[action].frame_range[1]))
    assert (72, "thigh_r", "whip") in [
        (snap.frame, snap.bone, snap.kind) for snap in unflip.scan(frames=(1, 100)).snaps
    ]
