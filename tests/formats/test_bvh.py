import re
from itertools import permutations

import numpy as np
import pytest
from formats.judges import blender_poses, pybvh_poses
from formats.makers import BOUND, apart, bvh, fix, flipped, left_alone
from scipy.spatial.transform import Rotation

from unflip.core.errors import FileError, OptionError
from unflip.formats import bvh as bvh_format

LISTINGS = ["".join(axes) for axes in permutations("XYZ")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.bvh"


def table(path):
    return np.loadtxt(path.read_text().partition("Frame Time:")[2].splitlines()[1:], ndmin=2)


def about_z(angles):
    return np.column_stack([np.zeros((len(angles), 2)), angles])


def test_each_joint_is_fixed_in_its_own_order(path):
    bvh(path, {axes: (axes, flipped(order=axes)[1]) for axes in LISTINGS})
    report, output = fix(path)
    assert [(track.object, track.order) for track in report.tracks] == [(axes, axes[::-1]) for axes in LISTINGS]
    smooth = bvh(path.with_stem("smooth"), {axes: (axes, flipped(order=axes)[0]) for axes in LISTINGS})
    assert table(output) == pytest.approx(table(smooth), abs=2e-5)
    assert apart(pybvh_poses(path), pybvh_poses(output)) < BOUND
    assert apart(blender_poses(path, range(1, 41)), blender_poses(output, range(1, 41))) < BOUND


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_all_other_text_stays(path, line_end):
    text = (
        "\ufeffHIERARCHY\nROOT Left Hip {\n\tOFFSET 0 0 0\n\tCHANNELS 0\n\tJOINT Knöchel\n\t{\n\t\tOFFSET 0 1 0\n"
        "\t\tCHANNELS 6 zrotation Xposition XROTATION Yposition Yrotation Zposition\n"
        "\t\tEnd Site\n\t\t{ OFFSET 0 1 0 }\n\t}\n}\n\nMOTION\nFrames:\t3\nFrame Time: 3.3e-002 \n\n"
        " 1.76e+002\t500 -0 +1  1E-016 .5\n\n179 -500 0.0 1 0 5. \t\n  \n%s\t500 -0.00 1 1e-3 7\n\n\x1a"
    ).replace("\n", line_end)
    path.write_bytes((text % "-1.78e2").encode())
    report, output = fix(path)
    assert output.read_bytes() == (text % "182.000000").encode()
    assert [(track.object, [flip.frame for flip in track.flips]) for track in report.tracks] == [("Knöchel", [3])]


@pytest.mark.parametrize("direction", [1, -1])
def test_numbers_of_every_length_are_written_across_pieces(path, monkeypatch, direction):
    monkeypatch.setattr(bvh_format, "PIECE", 4096)
    angles = direction * (np.arange(9000) * 125.03125 - 1250)
    bvh(path, {"Hips": ("ZXY", about_z((angles + 180) % 360 - 180))})
    _, output = fix(path, anchor=11)
    written = [line.split()[3] for line in output.read_text().splitlines()[-9000:]]
    assert written == [f"{angle:.5f}" if abs(angle) < 180 else f"{angle:.6f}" for angle in angles]


@pytest.mark.parametrize("claimed", [0, 2, 4, 10**15])
def test_a_wrong_frame_count_is_reported_and_kept(path, claimed):
    report, output = fix(bvh(path, {"Hips": ("ZXY", about_z([176, 179, -178]))}, rows=claimed))
    assert [note.code for note in report.warnings] == ["frame_count"]
    assert output.read_text() == path.read_text().replace("-178.00000", "182.000000")


def test_a_joint_with_fewer_channels_gets_whole_turns(path):
    _, output = fix(bvh(path, {"Hips": ("Z", about_z([179, -179])), "Toe": ("XZ", about_z([-179, 179]))}))
    assert table(output)[:, 3:].tolist() == [[179, 0, -179], [181, 0, -181]]


def test_a_flip_that_needs_a_missing_channel_is_left(path):
    assert left_alone(bvh(path, {"Hips": ("ZY", [[0, 10, 0], [0, 170, 179]])})) == {"unkeyed"}


def test_a_repeated_axis_is_named(path):
    assert left_alone(bvh(path, {"Hips": ("ZXZ", about_z([179, -179]))})) == {"repeated_axis"}


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_damaged_channel_is_left(path, value):
    assert left_alone(bvh(path, {"Hips": ("ZXY", about_z([179, -179, value, -170]))})) == {"damaged"}


def test_keys_at_gimbal_lock_keep_their_poses(path):
    rows = [[0, 80, 0], [0, 85, 0], [70, 90, 70], [0, 85, 0], [0, 80, 0]]
    report, output = fix(bvh(path, {"Hips": ("ZYX", rows)}))
    assert {flip.kind for flip in report.tracks[0].flips} == {"lock"}
    assert np.abs(table(output)[:, [3, 5]]).max() < 0.01
    assert apart(pybvh_poses(path), pybvh_poses(output)) < BOUND


@pytest.mark.parametrize(
    ("options", "hips", "knee"),
    [
        ({"bones": "K*"}, [170, 175, -180, -175], [170, 175, 180, 185]),
        ({"frames": (1, 2)}, [170, 175, -180, -175], [170, 175, -180, -175]),
        ({"frames": (3, 3), "bones": "Hips"}, [170, 175, 180, 185], [170, 175, -180, -175]),
        ({"anchor": "LAST"}, [-190, -185, -180, -175], [-190, -185, -180, -175]),
    ],
)
def test_options_pick_what_changes(path, options, hips, knee):
    wrapping = ("ZXY", about_z([170, 175, -180, -175]))
    _, output = fix(bvh(path, {"Hips": wrapping, "Knee": wrapping}), **options)
    assert table(output)[:, [3, 6]].T.tolist() == [hips, knee]


def test_the_zero_anchor_moves_a_clean_joint(path):
    _, output = fix(bvh(path, {"Hips": ("ZXY", about_z([720, 721]))}), anchor="ZERO")
    assert table(output)[:, 3].tolist() == [0, 1]


def test_a_glitch_is_mended_only_on_request(path):
    angles = np.arange(20.0)
    bvh(path, {"Hips": ("ZXY", about_z(angles + 80 * (angles == 9)))})
    assert left_alone(path) == set()
    report, output = fix(path, mend_glitches=True)
    assert report.counts["mended"] == 1
    assert apart(pybvh_poses(output), Rotation.from_euler("xyz", about_z(angles), degrees=True)) < 0.01


@pytest.mark.parametrize("options", [{"straighten": True}, {"align_strips": True}, {"order": "XYZ"}, {"bones": "Hip"}])
def test_options_that_cannot_be_honoured_are_refused(path, options):
    with pytest.raises(OptionError, match=next(iter(options)).rstrip("s")):
        fix(bvh(path, {"Hips": ("ZXY", about_z([0, 1]))}), **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("HIERARCHY", "solid", "line 1: this is no BVH"),
        ("CHANNELS 6", "CHANNELS 999999999", "line 5: CHANNELS"),
        ("Xrotation", "Wrotation", "line 5: joint 'Hips'"),
        ("}\nMOTION", "MOTION", "line 10: MOTION begins"),
        (" 22.00000", "", "line 15: 5 numbers, where the joints have 6"),
        ("22.00000", "-1.#IND", "line 15: something here is not a number"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(path, old, new, message):
    bvh(path, {"Hips": ("ZXY", about_z([11, 22, 33]))})
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(FileError, match=re.escape(message)):
        fix(path)


def test_a_file_that_is_cut_inside_a_frames_last_number_is_refused(path):
    path.write_bytes(bvh(path, {"Hips": ("ZXY", about_z([11, 22]))}, rows=3).read_bytes()[:-3])
    with pytest.raises(FileError, match="line 15: the file ends in frame 2 of 3"):
        fix(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"HIERARCHY", b"# Exported by a tool {v2}\n#\nHIERARCHY"),
        (b"End Site", b"EndSite"),
        (b"MOTION", b"# ok\nMOTION"),
    ],
)
def test_other_spellings_are_read_and_kept(path, old, new):
    plain = fix(bvh(path, {"Hips": ("ZXY", about_z([170, -170]))}))[1].read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    report, output = fix(path)
    assert report.counts["fixed"] == 1 and output.read_bytes() == plain.replace(old, new)


@pytest.mark.parametrize("claimed", [1, 3])
def test_a_wrong_frame_count_needs_no_last_newline(path, claimed):
    path.write_bytes(bvh(path, {"Hips": ("ZXY", about_z([170, -170]))}, rows=claimed).read_bytes()[:-1])
    report, _ = fix(path)
    assert report.counts["fixed"] == 1 and [note.code for note in report.warnings] == ["frame_count"]


@pytest.mark.parametrize("name", ["mass_backflip", "mass_cart", "mass_pirouette"])
def test_real_takes(data, path, name):
    source = data / f"{name}.bvh"
    report, output = fix(source, path)
    assert report.ok and report.counts["fixed"]
    assert np.abs(np.diff(table(source), axis=0)).max() > 300
    assert np.abs(np.diff(table(output), axis=0)).max() < 180
    assert apart(pybvh_poses(source), pybvh_poses(output)) < BOUND
    assert re.findall(rb"\s+", source.read_bytes()) == re.findall(rb"\s+", output.read_bytes())
