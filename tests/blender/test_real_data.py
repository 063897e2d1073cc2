"""Public motion capture and game animation."""

import bpy
import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    all_fcurves,
    apart,
    as_rotation,
    codes,
    count_flips,
    curves,
    eighths,
    flips,
    property_of,
)
from judge import positions
from mathutils import Euler
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")


def angles(bone):
    return np.array([positions(fcurve)[:, 1] for fcurve in curves(bone).values()], dtype=float).T


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", ["mass_backflip", "mass_cart", "mass_pirouette"])
def test_mocap_is_untouched_as_imported_and_mended_once_rebaked(data, name, order):
    bpy.ops.import_anim.bvh(filepath=str(data / f"{name}.bvh"), rotate_mode=order)
    bones = [bone for bone in bpy.context.object.pose.bones if curves(bone)]
    assert unflip.fix().counts["changed"] == 0

    for bone in bones:
        turn = Euler(np.radians([0, 0, 0] if bone.parent else [90, 90, 90])).to_matrix()
        rebaked = np.array([(turn @ Euler(row, order).to_matrix()).to_euler(order) for row in angles(bone)])
        for index, fcurve in curves(bone).items():
            fcurve.keyframe_points.foreach_set(
                "co", np.column_stack([positions(fcurve)[:, 0], rebaked[:, index]]).ravel()
            )
            fcurve.update()
    before = [angles(bone) for bone in bones]
    report = unflip.fix()
    assert report.ok and report.counts["fixed"] == sum(count_flips(np.degrees(rows), order) for rows in before)
    for bone, old in zip(bones, before):
        assert count_flips(np.degrees(angles(bone)), order) == 0
        assert apart(as_rotation(angles(bone), order), as_rotation(old, order)) < KEYED_POSE


def test_swings_in_mocap_are_found_and_mended(data):
    bpy.ops.import_anim.bvh(filepath=str(data / "mass_backflip.bvh"), rotate_mode="XYZ")
    assert unflip.check().counts["swings"] > 0
    assert unflip.convert(None, "XYZ").counts["warnings"] == 0
    counts = unflip.check().counts
    assert counts["swings"] == counts["flips"] == 0


def test_a_clean_fbx_is_untouched(data):
    bpy.ops.import_scene.fbx(filepath=str(data / "cmu_49_08.fbx"))
    counts = unflip.fix().counts
    assert counts["tracks"] > 20 and counts["changed"] == 0


@pytest.mark.skipif(bpy.app.version < (4, 5, 0), reason="the file is in Blender 5.0's format")
def test_a_missing_library_is_no_crash(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "m2m_backflip.blend"))
    assert {kind for _, kind in flips(unflip.fix())} == {"sign"}
    assert unflip.check().counts["flips"] == 0
    assert codes(unflip.convert(None, "XYZ")) == {"linked"}


def test_all_of_a_game_rigs_clips_play_the_same(data):
    bpy.ops.import_scene.gltf(filepath=str(data / "kaykit_mage.glb"))
    rig = next(obj for obj in bpy.data.objects if obj.pose)
    for track in list(rig.animation_data.nla_tracks)[::2]:
        track.strips[0].action.use_fake_user = True
        rig.animation_data.nla_tracks.remove(track)
    assert unflip.fix().counts["changed"] == 0 and len(bpy.data.actions) == 76

    def everything():
        for action in bpy.data.actions:
            frames = eighths(*map(int, action.frame_range))[1::3].tolist()
            found = {(f.data_path, f.array_index): f for f in all_fcurves(action)}
            for bone in rig.pose.bones:
                prop = property_of(bone.rotation_mode)
                fcurves = [found[bone.path_from_id(prop), n] for n in range(len(getattr(bone, prop)))]
                yield as_rotation(np.array([list(map(f.evaluate, frames)) for f in fcurves]).T, bone.rotation_mode)

    before = Rotation.concatenate([r for r in everything() if len(r)])
    report = unflip.convert(rig, "XYZ")
    assert report.ok and report.counts["warnings"] == 0
    assert {bone.rotation_mode for bone in rig.pose.bones} == {"XYZ"}
    assert apart(Rotation.concatenate([r for r in everything() if len(r)]), before) <= 0.5
    assert unflip.check().counts["flips"] == 0
