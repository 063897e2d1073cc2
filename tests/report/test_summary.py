"""People get one line per cause and action. The data keeps all."""

import numpy as np
import pytest
from helpers import TWIN_FIXED, animated, assign, curves, key, new_object, new_rig, take_action

import unflip

pytestmark = pytest.mark.usefixtures("scene")


def bone_action_on_an_empty():
    rig = new_rig(dict.fromkeys("abcde", "XYZ"))
    for bone in rig.pose.bones:
        key(bone, TWIN_FIXED)
    assign(new_object(name="Crate"), take_action(rig))


def test_a_cause_gets_one_line_with_a_count():
    bone_action_on_an_empty()
    _, line = str(unflip.check()).splitlines()
    assert "and 4 more" in line


def test_the_data_keeps_every_note():
    bone_action_on_an_empty()
    assert [len(track["skipped"]) for track in unflip.check().to_dict()["tracks"]] == [1] * 5


def test_what_is_no_rig_is_not_told_to_rename_its_bones():
    bone_action_on_an_empty()
    assert "'Crate' is no armature" in str(unflip.check()) and "Rename" not in str(unflip.check())


@pytest.mark.parametrize(
    ("key_number", "position", "frame"), [(2, (30, np.nan), 30), (2, (20, 0), 20), (2, (np.nan, 0), 20)]
)
def test_damage_names_the_frame(key_number, position, frame):
    points = curves(animated(TWIN_FIXED, frames=[10, 20, 30, 40]))[0].keyframe_points
    positions = np.array([point.co[:] for point in points], dtype=np.float32)
    positions[key_number] = position
    points.foreach_set("co", positions.ravel())
    assert f"near frame {frame} " in str(unflip.check())
