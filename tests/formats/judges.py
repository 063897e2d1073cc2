"""What readers that are not ours make of a file."""

import json
import subprocess
import sys
from types import SimpleNamespace

import bpy
import numpy as np
import pybvh
import pygltflib
from formats.makers import RATE
from scipy.spatial.transform import Rotation

# In a process of its own, because ufbx's Python objects crash when they are freed.
PLAY_FBX = """
import gc, json, os, sys, ufbx
gc.disable()
paths, times = json.load(sys.stdin)
scenes = [ufbx.load_file(path) for path in paths]
kept = [(list(scene.anim_stacks), list(scene.nodes)) for scene in scenes]
animations = [[stack.anim for stack in stacks] for stacks, _ in kept]
poses = [
    [list(ufbx.evaluate_transform(anim, node, time).rotation) for anim in anims for node in nodes for time in times]
    for anims, (_, nodes) in zip(animations, kept)
]
print(json.dumps(poses), flush=True)
os._exit(0)
"""


def ufbx_poses(paths, frames, rate=RATE):
    """For each file, the poses of all nodes in all takes."""
    task = json.dumps([list(map(str, paths)), [frame / rate for frame in np.asarray(frames).tolist()]])
    played = subprocess.check_output([sys.executable, "-c", PLAY_FBX], input=task, text=True)
    return [Rotation.from_quat(poses) for poses in json.loads(played)]


def pybvh_poses(path):
    return Rotation.from_matrix(pybvh.read_bvh_file(path).to_rotmat()[1].reshape(-1, 3, 3))


def gltf_rotations(path):
    """The rows of each rotation sampler, from the bytes that pygltflib finds. They have to be packed floats."""
    gltf = pygltflib.GLTF2().load(path)
    uri = gltf.buffers[0].uri
    return rotation_rows(gltf, gltf.get_data_from_buffer_uri(uri) if uri else gltf.binary_blob())


def large_glb_rotations(path):
    """The same without pygltflib, which needs ten seconds for some thousands of accessors."""
    content = path.read_bytes()
    json_end = 20 + int.from_bytes(content[12:16], "little")
    gltf = json.loads(content[20:json_end], object_hook=lambda entry: SimpleNamespace(**{"byteOffset": 0, **entry}))
    return rotation_rows(gltf, content[json_end + 8 :])


def rotation_rows(gltf, data):
    found = []
    for animation in gltf.animations:
        for channel in animation.channels:
            if channel.target.path == "rotation":
                accessor = gltf.accessors[animation.samplers[channel.sampler].output]
                start = gltf.bufferViews[accessor.bufferView].byteOffset + accessor.byteOffset
                found.append(np.frombuffer(data, "<f4", 4 * accessor.count, start).reshape(-1, 4))
    return found


def blender_poses(path, frames):
    """The rotation of every object and bone against its parent."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path))
    elif path.suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    else:
        bpy.ops.import_scene.gltf(filepath=str(path))
    owners = [owner for obj in bpy.data.objects for owner in (obj.pose.bones if obj.pose else [obj])]
    matrices = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        matrices += [np.array(owner.matrix_basis.to_3x3().normalized()) for owner in owners]
    poses = Rotation.from_matrix(matrices)
    assert np.ptp(poses.magnitude().reshape(len(frames), -1), axis=0).max() > 0.1, "nothing plays"
    return poses


def fbx_records(path):
    """As Blender's parser sees them: the path, types and values of each."""
    from io_scene_fbx.parse_fbx import parse

    def walk(record, above):
        yield (*above, record.id), bytes(record.props_type), record.props
        for child in record.elems:
            yield from walk(child, (*above, record.id))

    return list(walk(parse(str(path))[0], ()))


def fbx_arrays(path, name=b"KeyValueFloat"):
    return [np.array(values[0]) for names, _, values in fbx_records(path) if names[-1] == name]
