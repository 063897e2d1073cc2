"""What real old files hold: names that are not UTF-8, and identical keys on one frame."""

import json

import bpy
import numpy as np
import pytest
from commands import run, save
from helpers import (
    KEYED_POSE,
    about_z,
    all_fcurves,
    animated,
    apart,
    codes,
    constrained,
    curves,
    drive,
    editor,
    eighths,
    key,
    new_object,
    new_rig,
    poses,
    state,
    travel,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")


def reopen_as_latin_1(folder):
    """Turns every "FuQe" into "Fuße" in Latin-1. Python cannot write that name, so the file's bytes are changed."""
    path = save(folder / "old.blend")
    path.write_bytes(path.read_bytes().replace(b"FuQe", b"Fu\xdfe"))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return path


@pytest.fixture
def latin_1(tmp_path):
    """A rig, its action, a bone and a constraint named with a Latin-1 ß."""
    rig = new_rig({"FuQe": "XYZ", "Hand": "XYZ"}, name="FuQe rig")
    for bone in rig.pose.bones:
        key(bone, about_z([170, -170]), [1, 11])
    constraint = new_object(name="Follower").constraints.new("CHILD_OF")
    constraint.name, constraint.target, constraint.subtarget = "FuQe", rig, "FuQe"
    drive(new_object(name="Reader"), "location", 0, rig, 'pose.bones["FuQe"].rotation_euler[2]', "0 * var")
    return reopen_as_latin_1(tmp_path)


def rig():
    return next(obj for obj in bpy.data.objects if obj.pose)


def last_z_keys():
    fcurves = [fcurve for fcurve in all_fcurves(rig().animation_data.action) if fcurve.array_index == 2]
    return [round(np.degrees(fcurve.keyframe_points[-1].co[1])) for fcurve in fcurves]


@pytest.mark.parametrize("target", [lambda: None, rig, lambda: list(rig().pose.bones)])
def test_a_name_that_is_not_utf8_is_fixed_with_the_rest(latin_1, target):
    report = unflip.fix(target())
    assert last_z_keys() == [190, 190]
    assert [track.bone for track in report.tracks] == ["Fu<DF>e", "Hand"]
    assert codes(report, "warnings") == {"driver_reads"}
    json.dumps(report.to_dict(), ensure_ascii=False).encode()


def test_such_a_bone_can_be_picked_and_turned(latin_1):
    assert unflip.check(bones="Fu<DF>e").counts["flips"] == 1
    assert unflip.turn(rig().pose.bones[0], 11, "SHORT").ok and last_z_keys() == [190, -170]


def test_such_a_bone_is_left_by_convert(latin_1):
    report = unflip.convert(rig(), "QUATERNION")
    assert codes(report) == {"bad_name"}
    assert [bone.rotation_mode for bone in rig().pose.bones] == ["XYZ", "QUATERNION"]


def test_convert_names_such_a_constraint_where_it_reads_single_angles(tmp_path):
    source = animated([(0, 0, 0), (20, 85, 10), (50, 95, -30)], frames=[1, 11, 21], name="Source")
    constrained(new_object(name="FuQe"), "COPY_ROTATION", name="FuQe", target=source, use_x=False)
    reopen_as_latin_1(tmp_path)
    (track,) = unflip.convert(bpy.data.objects["Source"], "YZX").tracks
    (warning,) = track.warnings
    assert warning.reason.startswith("Constraint 'Fu<DF>e' on 'Fu<DF>e' reads")


@pytest.mark.slow
def test_the_command_line_fixes_and_verifies_such_a_file(latin_1):
    done = run("fix", str(latin_1), "--in-place", "--json")
    (entry,) = json.loads(done.stdout)["files"]
    assert (entry["status"], entry["verified"]) == ("fixed", True)
    bpy.ops.wm.open_mainfile(filepath=str(latin_1))
    assert last_z_keys() == [190, 190]


def test_the_button_fixes_such_a_file(latin_1):
    unflip.register()
    try:
        rig().select_set(True)
        with editor():
            bpy.ops.graph.unflip_find(scope="FILE")
            bpy.ops.graph.unflip_show(row=1)
            bpy.ops.graph.unflip(scope="FILE")
    finally:
        unflip.unregister()
    assert last_z_keys() == [190, 190]


@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER", "CONSTANT"])
class TestIdenticalKeysOnOneFrame:
    FRAMES = (1, 11, 11, 21, 31)

    def test_a_clean_curve_is_left_without_a_note(self, interpolation):
        animated(about_z([0, 40, 40, 90, 60]), frames=self.FRAMES, interpolation=interpolation)
        before = state()
        assert codes(unflip.fix()) == set() and state() == before

    def test_a_flip_is_fixed(self, interpolation):
        obj = animated(about_z([100, 150, 150, 170, -170]), frames=self.FRAMES, interpolation=interpolation)
        before = poses(obj, self.FRAMES)
        assert unflip.fix().counts["fixed"] == 1
        assert apart(poses(obj, self.FRAMES), before) < KEYED_POSE
        assert travel(poses(obj, eighths(1, 31))) == pytest.approx(90, abs=0.1)

    @pytest.mark.parametrize("mode", ["ZXY", "QUATERNION"])
    def test_convert_plays_the_same(self, interpolation, mode):
        rows = [(0, 0, 0), (10, 20, 40), (10, 20, 40), (30, 10, 90), (0, 0, 60)]
        obj = animated(rows, frames=self.FRAMES, interpolation=interpolation)
        before = poses(obj, eighths(1, 31))
        assert unflip.convert(obj, mode).ok and obj.rotation_mode == mode
        assert apart(poses(obj, eighths(1, 31)), before) <= 0.5
        assert len({len(fcurve.keyframe_points) for fcurve in curves(obj).values()}) == 1
