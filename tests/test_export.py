"""The manual's table of exporters: a fixed 176°, 179°, 182° turn, as it stands in the written file."""

import json
import re
import subprocess
import sys

import bpy
import numpy as np
import pytest
from formats.judges import gltf_rotations
from formats.makers import fix
from helpers import about_z, animated, key, new_rig, world_poses

import unflip

FIXED = [176, 179, 182]
# In a process of its own, because bpy 4.2 crashes at exit once its glTF exporter has run.
EXPORT_GLTF = """
import bpy, os
bpy.ops.wm.open_mainfile(filepath=os.path.abspath("a.blend"))
bpy.ops.export_scene.gltf(filepath=os.path.abspath("a.gltf"), export_format="GLTF_SEPARATE", {options})
os._exit(0)
"""


@pytest.fixture(autouse=True)
def fixed_scene(scene):
    scene.frame_end = 3
    animated(about_z((176, 179, -178)))
    assert unflip.fix().counts["fixed"] == 1


def needs_exporter(option):
    if not getattr(bpy.app.build_options, option):
        pytest.skip(f"this Blender is built without {option}")


def usd_samples(path, operation, **options):
    needs_exporter("usd")
    bpy.ops.wm.usd_export(filepath=str(path), export_animation=True, **options)
    block = re.search(rf"xformOp:{operation}\.timeSamples = {{(.*?)}}", path.read_text(), re.DOTALL)[1]
    return np.array([re.findall(r"-?[\d.]+(?:e-?\d+)?", line)[1:] for line in block.strip().splitlines()], dtype=float)


def test_usd_wraps_again_by_default(tmp_path):
    assert usd_samples(tmp_path / "a.usda", "rotateXYZ")[:, 2] == pytest.approx([176, 179, -178], abs=0.01)


def test_usd_as_quaternions_takes_the_short_way(tmp_path):
    samples = usd_samples(tmp_path / "a.usda", "orient", xform_op_mode="TOS")
    # USD interpolates quaternions along the shortest arc, whatever their signs.
    assert np.degrees(2 * np.arccos(np.abs((samples[1:] * samples[:-1]).sum(axis=1)))) == pytest.approx(
        [3, 3], abs=0.05
    )


def test_usd_as_matrices_has_no_angles_to_wrap(tmp_path):
    assert np.abs(np.diff(usd_samples(tmp_path / "a.usda", "transform", xform_op_mode="MAT"), axis=0)).max() < 0.06


def test_fbx_keeps_the_angles(tmp_path):
    bpy.ops.export_scene.fbx(
        filepath=str(tmp_path / "a.fbx"), axis_forward="Y", axis_up="Z", bake_anim_simplify_factor=0
    )
    from io_scene_fbx.parse_fbx import parse

    objects = next(element for element in parse(str(tmp_path / "a.fbx"))[0].elems if element.id == b"Objects")
    curves = [list(part.props[0]) for each in objects.elems for part in each.elems if part.id == b"KeyValueFloat"]
    assert any(curve == pytest.approx(FIXED, abs=0.01) for curve in curves)
    assert fix(tmp_path / "a.fbx")[0].headline == "No flips in 1 rotation"


def export_gltf(folder, options=""):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "a.blend"))
    subprocess.run([sys.executable, "-c", EXPORT_GLTF.format(options=options)], cwd=folder, check=True)
    return folder / "a.gltf"


def key_a_whole_turn(scene):
    bpy.data.objects.remove(bpy.data.objects["Thing"])
    scene.frame_end = 49
    animated(about_z((0, 360)), frames=(1, 49))


def test_gltf_of_a_plain_turn_has_a_sign_change_that_can_be_fixed(scene, tmp_path):
    key_a_whole_turn(scene)
    path = export_gltf(tmp_path)
    report, output = fix(path)
    assert [flip.kind for flip in report.tracks[0].flips] == ["sign"]
    for file, sign_changes in ((path, 1), (output, 0)):
        (rows,) = gltf_rotations(file)
        assert ((rows[1:] * rows[:-1]).sum(axis=1) < 0).sum() == sign_changes


def test_gltf_without_sampling_loses_a_whole_turn(scene, tmp_path):
    key_a_whole_turn(scene)
    (rows,) = gltf_rotations(export_gltf(tmp_path, "export_force_sampling=False"))
    assert rows[1::3] == pytest.approx(np.array([[0, 0, 0, 1]] * 2), abs=1e-6)


def test_gltf_holds_quaternions_that_take_the_short_way(tmp_path):
    document = json.loads(export_gltf(tmp_path).read_text())
    (animation,) = document["animations"]
    channel = next(channel for channel in animation["channels"] if channel["target"]["path"] == "rotation")
    sampler = animation["samplers"][channel["sampler"]]
    view = document["bufferViews"][document["accessors"][sampler["output"]]["bufferView"]]
    samples = np.frombuffer((tmp_path / "a.bin").read_bytes(), np.float32, 12, view.get("byteOffset", 0)).reshape(3, 4)
    assert sampler["interpolation"] == "LINEAR"  # which glTF defines as the shortest arc
    assert np.degrees(2 * np.arccos(np.abs((samples[1:] * samples[:-1]).sum(axis=1)))) == pytest.approx(
        [3, 3], abs=0.05
    )


def test_alembic_plays_smoothly_between_frames(tmp_path):
    needs_exporter("alembic")
    bpy.ops.wm.alembic_export(filepath=str(tmp_path / "a.abc"), start=1, end=3)
    bpy.data.objects.remove(bpy.data.objects["Thing"])
    bpy.ops.wm.alembic_import(filepath=str(tmp_path / "a.abc"))
    angles = world_poses(bpy.data.objects["Thing"], [1, 1.5, 2, 2.5, 3]).as_euler("xyz", degrees=True)[:, 2] % 360
    assert angles == pytest.approx([176, 177.5, 179, 180.5, 182], abs=0.05)


def test_bvh_stays_continuous(tmp_path):
    key(new_rig({"b": "XYZ"}).pose.bones["b"], about_z(FIXED))
    bpy.ops.export_anim.bvh(filepath=str(tmp_path / "a.bvh"), frame_start=1, frame_end=3)
    rows = np.array([line.split() for line in (tmp_path / "a.bvh").read_text().splitlines()[-3:]], dtype=float)
    assert np.abs(np.diff(rows, axis=0)).max() == pytest.approx(3, abs=0.01)
    assert fix(tmp_path / "a.bvh")[0].headline == "No flips in 1 rotation"
