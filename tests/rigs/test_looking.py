"""A scan changes nothing, however it ends, and its copies play as the originals do."""

import sys

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import ROOT, constrained, editor, key_channel, new_object, new_rig, push_down
from rig_kit import animate, random_rig, rig_with_spare_actions, turned, world_matrices

import unflip
from unflip.blender.playback.copies import CopyPlayer
from unflip.blender.playback.scratch import ScratchData
from unflip.core.options import ScanOptions
from unflip.jobs.scanning import scanning
from unflip.rigs.cures import trials

# Blender's own notes on its last evaluation, and on how it holds a mesh, which reading that changes.
NOT_COMPARED = {"rna_type", "error_location", "error_rotation", "storage_type"}


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = rig_kit.LAST


def everything():
    """Every RNA property and custom property of the file's objects, their data, its actions and its scenes."""
    found, seen = {}, set()

    def walk(struct, path):
        if (struct.bl_rna.identifier, struct.as_pointer()) in seen:
            return
        seen.add((struct.bl_rna.identifier, struct.as_pointer()))
        if isinstance(struct, bpy.types.ID | bpy.types.PoseBone):
            found[path] = repr(dict(struct.items()))
        for prop in struct.bl_rna.properties:
            name = prop.identifier
            value = None if name in NOT_COMPARED else getattr(struct, name)
            items = list(value) if prop.type == "COLLECTION" and value is not None else [value]
            found[f"{path}.{name}"] = len(items)
            for number, item in enumerate(items):
                if isinstance(item, bpy.types.ID):
                    found[f"{path}.{name}[{number}]"] = item.name
                elif isinstance(item, bpy.types.bpy_struct):
                    walk(item, f"{path}.{name}[{number}]")
                else:
                    found[f"{path}.{name}[{number}]"] = np.array(item).tolist()

    bpy.context.view_layer.update()
    for kind in ("objects", "armatures", "meshes", "shape_keys", "actions"):
        for datablock in getattr(bpy.data, kind):
            walk(datablock, f"{kind}[{datablock.name}]")
    found["scenes"] = [(scene.name, scene.frame_current_final, list(scene.objects)) for scene in bpy.data.scenes]
    found["handlers"] = [*bpy.app.handlers.frame_change_pre, None, *bpy.app.handlers.frame_change_post]
    return found


def differences(before):
    after = everything()
    return {path: (before.get(path), after.get(path)) for path in before | after if before.get(path) != after.get(path)}


def half_of_a_local_channel():
    owner = rig_kit.half_of_a_channel()
    target = owner.animation_data.drivers[0].driver.variables[0].targets[0]
    target.id, target.transform_space = turned(2, 260, start=100), "LOCAL_SPACE"
    target.id.parent = new_object(name="Turned")
    target.id.parent.rotation_euler.z = np.pi / 2
    return owner


def faded_track_to():
    owner = rig_kit.track_to()
    animate(owner.constraints[0], "influence", {40: 1, 60: 0.2})
    animate(owner.constraints[0], "enabled", {1: True})
    return owner


def tweaked_track_to():
    owner = faded_track_to()
    strip = push_down(owner)
    strip.select, owner.animation_data.nla_tracks.active = True, owner.animation_data.nla_tracks[0]
    owner.select_set(True)
    with editor("NLA_EDITOR"):
        bpy.ops.nla.tweakmode_enter()
    assert owner.animation_data.use_tweak_mode
    return owner


def on_a_deformed_mesh():
    """The target follows a vertex, which a shape key moves, which a driver reads from an empty."""
    owner = rig_kit.track_to()
    mover = owner.constraints[0].target
    bpy.ops.mesh.primitive_plane_add(size=0.01, location=(0, 0.05, 2))
    plane = bpy.context.object
    plane.shape_key_add()
    shape = plane.shape_key_add()
    shape.slider_min, shape.slider_max = -10, 10
    for point in shape.data:
        point.co.x += 1
    variable = shape.driver_add("value").driver.variables.new()
    shape.id_data.animation_data.drivers[0].driver.type = "SUM"
    variable.targets[0].id, variable.targets[0].data_path = mover, "location[0]"
    plane.vertex_groups.new(name="All").add(range(4), 1, "REPLACE")
    owner.constraints[0].target, owner.constraints[0].subtarget = plane, "All"
    return owner


def on_a_hooked_mesh():
    owner = rig_kit.track_to()
    bpy.ops.mesh.primitive_plane_add(size=0.01)
    plane = bpy.context.object
    hook = plane.modifiers.new("Hook", "HOOK")
    hook.object, hook.matrix_inverse = owner.constraints[0].target, np.eye(4)
    hook.vertex_indices_set(range(4))
    plane.vertex_groups.new(name="All").add(range(4), 1, "REPLACE")
    owner.constraints[0].target, owner.constraints[0].subtarget = plane, "All"
    return owner


def carried_by_a_bone():
    twist = rig_kit.twist_bone()
    child = new_object(name="Carried")
    child.parent, child.parent_type, child.parent_bone = twist.id_data, "BONE", twist.name
    child.matrix_parent_inverse.translation = (1, 2, 3)
    constrained(child, "ARMATURE").targets.new().target = twist.id_data
    child.constraints[0].targets[0].subtarget = "wrist"
    return twist


BUILDS = (
    half_of_a_local_channel,
    faded_track_to,
    tweaked_track_to,
    on_a_deformed_mesh,
    on_a_hooked_mesh,
    carried_by_a_bone,
    rig_with_spare_actions,
    rig_kit.ik_past_its_pole,
    rig_kit.legacy_limit,
)


def posed_scene(builds):
    for build in builds:
        build()
    bpy.context.scene.frame_set(7, subframe=0.5)
    for obj in bpy.data.objects:  # posed, and not keyed yet
        for owner in (obj, *(obj.pose.bones if obj.pose else ())):
            owner.location.x += 0.001


@pytest.mark.parametrize("build", BUILDS, ids=lambda build: build.__name__)
def test_copies_play_as_the_originals(build):
    build()
    frames, objects, scratch = range(1, 61, 7), list(bpy.context.scene.objects), ScratchData()
    played = world_matrices(frames)
    sampler = CopyPlayer(scratch, bpy.context.scene, objects)
    for obj in objects:
        sampler.copies.with_own_actions(obj)
    for original in objects:  # which the copies must not follow
        original.delta_location.x += 5
    matrices = np.array([sampler.matrices(frame) for frame in frames])
    copied = sampler.in_world(matrices, np.arange(len(sampler.owners))).swapaxes(-1, -2)
    scratch.discard()
    assert copied == pytest.approx(played, abs=1e-4)


@pytest.mark.parametrize("actions", [False, True])
@pytest.mark.parametrize("ending", ["done", "stopped", "error"])
def test_a_scan_leaves_the_file_as_it_was(ending, actions, monkeypatch):
    posed_scene(BUILDS)
    everything()  # reading some properties makes them
    before = everything()
    if ending == "done":
        assert len(unflip.scan(actions=actions).snaps) >= 7
    elif ending == "stopped":
        work = scanning(None, ScanOptions(actions=actions))
        for _ in range(4):
            next(work)
            bpy.context.view_layer.update()  # as the window does in between
        work.close()
    else:
        monkeypatch.setattr(trials, "keeps_job", None)
        with pytest.raises(TypeError):
            unflip.scan(actions=actions)
    assert differences(before) == {}


def interrupted_scan(at_line):
    """Press Ctrl+C before that many of Unflip's lines have run. Returns how many did."""
    lines = 0

    def trace(frame, event, _):
        nonlocal lines
        lines += event == "line"
        if event == "line" and lines == at_line:
            raise KeyboardInterrupt
        return trace if frame.f_code.co_filename.startswith((str(ROOT / "addon"), unflip.__path__[0])) else None

    sys.settrace(trace)
    try:
        unflip.scan(frames=(25, 52))
    except KeyboardInterrupt:
        pass
    finally:
        sys.settrace(None)
    return lines


@pytest.fixture
def handler():
    """A frame-change handler that poses an object."""
    posed = new_object(name="Posed")

    def pose(scene, *_):
        posed.location.z = scene.frame_current

    bpy.app.handlers.frame_change_post.append(pose)
    yield posed
    bpy.app.handlers.frame_change_post.remove(pose)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # as in a generator that is freed
@pytest.mark.parametrize("seed", range(8))
def test_random_rigs_are_as_they_were_wherever_a_scan_is_interrupted(seed, handler):
    rng = np.random.default_rng(seed)
    random_rig(rng)
    posed_scene([BUILDS[seed]])
    everything()  # reading some properties makes them
    before = everything()
    interrupted_scan(None)  # the first scan fills some caches
    total = interrupted_scan(None)
    for at_line in (*rng.integers(1, total, 4), *rng.integers(total - 120, total, 3)):
        interrupted_scan(at_line)
        assert differences(before) == {}


def test_a_frame_change_handler_leaves_no_other_frames_pose_and_is_named(handler, scene):
    rig_kit.track_to()
    scene.frame_set(7)
    report = unflip.scan()
    assert handler.location.z == 7 and "handler 'pose'" in report.warnings[0].reason
    scene.frame_set(9)
    assert handler.location.z == 9


@pytest.mark.parametrize("name", ["rigify_shot.blend", "rigged/character.blend"])
def test_copies_of_real_rigs_play_as_the_originals(data, name):
    if name.startswith("rigify") and bpy.app.version < (5, 0):
        pytest.skip("the file is from Blender 5")
    bpy.ops.wm.open_mainfile(filepath=str(data / name), use_scripts=False)
    frames, scratch = range(1, 170, 13), ScratchData()
    rig = max((obj for obj in bpy.context.scene.objects if obj.pose), key=lambda obj: len(obj.pose.bones))
    sampler = CopyPlayer(scratch, bpy.context.scene, [rig])
    copied = np.array([sampler.matrices(frame)[1:].swapaxes(-1, -2) for frame in frames])
    scratch.discard()
    for frame, matrices in zip(frames, copied):
        bpy.context.scene.frame_set(frame)
        assert matrices == pytest.approx(np.array([bone.matrix for bone in rig.pose.bones]), abs=1e-4)


@pytest.mark.parametrize("on_bone", [False, True])
def test_a_new_child_of_does_not_take_its_inverse_from_a_scan(on_bone):
    hand = new_object()
    key_channel(hand, 2, [1, 60], [0, 160])
    owner = new_rig({"b": "XYZ"}).pose.bones["b"] if on_bone else new_object()
    constraint = owner.constraints.new("CHILD_OF")
    constraint.target = hand
    for frame, influence in ((1, 0), (20, 0), (21, 1)):
        constraint.influence = influence
        constraint.keyframe_insert("influence", frame=frame)
    bpy.context.scene.frame_set(1)
    assert constraint.set_inverse_pending
    unflip.scan()
    assert constraint.set_inverse_pending and constraint.inverse_matrix.is_identity
