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
    poses,
    property_of,
    travel,
)
from judge import positions
from mathutils import Euler
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")
MOCAP = ["mass_backflip", "mass_cart", "mass_pirouette"]


def angles(bone):
    return np.array([positions(fcurve)[:, 1] for fcurve in curves(bone).values()], dtype=float).T


def import_mocap(data, name, order):
    bpy.ops.import_anim.bvh(filepath=str(data / f"{name}.bvh"), rotate_mode=order)
    return [bone for bone in bpy.context.object.pose.bones if curves(bone)]


def rebake(bones, every=1):
    """Each key with no look at the one before. Turning the root brings out 180° flips too."""
    for bone in bones:
        order = bone.rotation_mode
        turn = Euler(np.radians([0, 0, 0] if bone.parent else [90, 90, 90])).to_matrix()
        rebaked = np.array([(turn @ Euler(row, order).to_matrix()).to_euler(order) for row in angles(bone)])
        for index, fcurve in curves(bone).items():
            keys = np.column_stack([positions(fcurve)[:, 0], rebaked[:, index]])[::every]
            fcurve.keyframe_points.clear()
            fcurve.keyframe_points.add(len(keys))
            fcurve.keyframe_points.foreach_set("co", keys.ravel())
            fcurve.update()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", MOCAP)
def test_mocap_is_untouched_as_imported_and_mended_once_rebaked(data, name, order):
    bones = import_mocap(data, name, order)
    assert unflip.fix().counts["changed"] == 0

    rebake(bones)
    before = [angles(bone) for bone in bones]
    report = unflip.fix()
    assert report.ok and report.counts["fixed"] == sum(count_flips(np.degrees(rows), order) for rows in before)
    for bone, old in zip(bones, before):
        assert count_flips(np.degrees(angles(bone)), order) == 0
        assert apart(as_rotation(angles(bone), order), as_rotation(old, order)) < KEYED_POSE


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.once
def test_on_every_fifth_key_most_flips_go_and_the_rest_are_unsure(data, order):
    bones = [bone for name in MOCAP for bone in import_mocap(data, name, order)]
    rebake(bones, every=5)
    flips_before = sum(count_flips(np.degrees(angles(bone)), order) for bone in bones)
    counts = unflip.fix().counts
    left = sum(count_flips(np.degrees(angles(bone)), order) for bone in bones)
    assert counts["unsure"] <= left <= 0.15 * flips_before

    # The steps that are not listed have nearer numbers, but those would play no shorter.
    unflip.fix(fix_unsure=True)
    unlisted = [bone for bone in bones if count_flips(np.degrees(angles(bone)), order)]
    assert sum(count_flips(np.degrees(angles(bone)), order) for bone in unlisted) == left - counts["unsure"]
    before = [travel(poses(bone, eighths(1, 400))) for bone in unlisted]
    unflip.fix(keep_spins=False)
    assert all(travel(poses(bone, eighths(1, 400))) > old - 30 for bone, old in zip(unlisted, before))


@pytest.mark.every_bpy
@pytest.mark.skipif(bpy.app.version >= (5, 0, 0), reason="Blender 5 does not read animation from 2.4x")
@pytest.mark.parametrize(
    ("name", "action", "bone", "frames"),
    [
        ("ashes", "CDA:fx_puff_ashcloud", None, [394]),
        ("rat_actions", "rat_death", "Ear.R", [36, 42]),
        ("sheep_actions", "ram_fakedeath", "femur_front.L", [310]),
        ("sheep_actions", "ram_fakedeath", "femur_front.R", [258]),
        ("sheep_actions", "ram_run_stop", "CTRL_foot_rear.L", [16]),
    ],
)
def test_long_turns_in_hand_keyed_files_stay(data, name, action, bone, frames):
    """The steps are model-labelled."""
    bpy.ops.wm.open_mainfile(filepath=str(data / "hand_keyed" / f"{name}.blend"), use_scripts=False)
    tracks = [track for track in unflip.fix().tracks if (track.action, track.bone) == (action, bone)]
    assert set(frames) <= {step.frame for track in tracks for step in track.unsure + track.spins}
    assert set(frames).isdisjoint(flip.frame for track in tracks for flip in track.flips)


def test_swings_in_mocap_are_found_and_mended(data):
    bpy.ops.import_anim.bvh(filepath=str(data / "mass_backflip.bvh"), rotate_mode="XYZ")
    assert unflip.check().counts["swings"] > 0
    assert unflip.convert(None, "XYZ").counts["warnings"] == 0
    counts = unflip.check().counts
    assert counts["swings"] == counts["flips"] == 0


def test_thrown_fingers_in_mocap_are_glitches(data):
    bpy.ops.import_scene.fbx(filepath=str(data / "cmu_49_08.fbx"))
    thrown = {track.bone for track in unflip.fix(mend_glitches=True).tracks if track.glitches}
    assert thrown == {"LeftFingerBase", "RightFingerBase", "RThumb"} and unflip.check().counts["glitches"] == 0


def test_a_clean_fbx_is_untouched(data):
    bpy.ops.import_scene.fbx(filepath=str(data / "cmu_49_08.fbx"))
    counts = unflip.fix().counts
    assert counts["tracks"] > 20 and counts["changed"] == 0


@pytest.mark.skipif(bpy.app.version < (4, 5, 0), reason="the file is in Blender 5.0's format")
def test_a_missing_library_is_no_crash(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "m2m_backflip.blend"))
    assert {kind for _, kind in flips(unflip.fix(fix_unsure=True))} == {"sign"}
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
