"""People get one line per cause and action. The data keeps all."""

from dataclasses import fields

import numpy as np
import pytest
import rig_kit
from commands import run, save
from helpers import (
    TWIN_FIXED,
    TWIN_KEYS,
    about_z,
    animated,
    assign,
    curves,
    key,
    new_object,
    new_rig,
    take_action,
    turning,
)

import unflip
from unflip.report.findings import TrackFindings
from unflip.report.kinds import KINDS

pytestmark = pytest.mark.usefixtures("scene")


def bone_action_on_an_empty(rows=TWIN_KEYS):
    rig = new_rig(dict.fromkeys("abcde", "XYZ"))
    for bone in rig.pose.bones:
        key(bone, rows)
    assign(new_object(name="Crate"), take_action(rig))


def test_a_cause_gets_one_line_with_a_count():
    bone_action_on_an_empty()
    _, line = str(unflip.check()).splitlines()
    assert "and 4 more" in line


@pytest.mark.parametrize("rows", [TWIN_KEYS, TWIN_FIXED])
def test_the_data_keeps_every_note(rows):
    bone_action_on_an_empty(rows)
    assert [len(track["skipped"]) for track in unflip.check().to_dict()["tracks"]] == [1] * 5


def mute(obj):
    curves(obj)[2].mute = True


def switch_mode(obj):
    obj.rotation_mode = "QUATERNION"
    for frame in (1, 11):  # or it would have stopped moving, which is always said
        obj.keyframe_insert("rotation_quaternion", frame=frame)


def drive_z(obj):
    obj.driver_add("rotation_euler", 2)


@pytest.mark.parametrize("silence", [mute, switch_mode, drive_z])
@pytest.mark.parametrize(("last", "is_printed"), [(175, False), (-170, True)])
def test_a_note_is_printed_only_where_it_hides_a_flip(silence, last, is_printed):
    silence(animated([(0, 0, 170), (0, 0, last)], frames=[1, 11]))
    report = unflip.fix()
    assert report.counts["skipped"] == 1 and report.counts["harmless"] == (not is_printed)
    assert ("skipped" in str(report)) == is_printed
    assert ("1 rotation with notes that hide no flip" in str(report)) != is_printed


@pytest.mark.slow
def test_verbose_prints_harmless_notes(tmp_path):
    bone_action_on_an_empty(TWIN_FIXED)
    path = str(save(tmp_path / "shot.blend"))
    assert "is no armature" in run("check", path, "-v").stdout and "is no armature" not in run("check", path).stdout


def test_what_is_no_rig_is_not_told_to_rename_its_bones():
    bone_action_on_an_empty()
    assert "'Crate' is no armature" in str(unflip.check()) and "Rename" not in str(unflip.check())


@pytest.mark.parametrize(
    ("key_number", "position", "frame"), [(2, (30, np.nan), 30), (2, (15, 0), 15), (2, (np.nan, 0), 20)]
)
def test_damage_names_the_frame(key_number, position, frame):
    points = curves(animated(TWIN_FIXED, frames=[10, 20, 30, 40]))[0].keyframe_points
    positions = np.array([point.co[:] for point in points], dtype=np.float32)
    positions[key_number] = position
    points.foreach_set("co", positions.ravel())
    assert f" frame {frame} " in str(unflip.check())


def test_findings_lists_every_kind_with_its_owner_and_frame(scene):
    scene.frame_end = rig_kit.LAST
    animated(about_z([160, 170, -180, -170, -160, -150, -40, -130, -120, -110]), name="A")
    turning([0, 720], name="B")
    rig_kit.track_to()
    found = [(each.kind, each.owner, each.frame) for job in (unflip.check, unflip.scan) for each in job().findings()]
    assert found == [("flip", "A", 3), ("glitch", "A", 7), ("spin", "B", 11), ("whip", "Thing", 31)]


def test_every_list_of_findings_has_its_kind():
    assert [each.name for each in fields(TrackFindings)] == [kind.key for kind in KINDS]
