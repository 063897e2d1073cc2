"""`unflip smooth`."""

import json

import bpy
import pytest
import rig_kit
from commands import listing, run, save
from helpers import about_z, animated, key_channel, take_action

import unflip
from unflip.core.options import SmoothOptions
from unflip.jobs import blend_files, smoothing


def entry_of(*words):
    done = run("smooth", *words, "--json")
    return done.returncode, json.loads(done.stdout)["files"][0]


def left_in(path, **options):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return [snap.kind for snap in unflip.scan(**options).snaps] + ["burst"] * unflip.check().counts["bursts"]


def test_breaks_go_and_the_rest_on_request(tmp_path):
    bpy.context.scene.frame_end = rig_kit.LAST
    rig_kit.track_to(), rig_kit.twist_bone()
    animated(about_z([*range(8), 25, 70, -110, -50, -25, -10, *range(-8, 0)]))
    save("shot.blend")
    code, entry = entry_of("shot.blend", "-o", "breaks.blend")
    assert (code, entry["status"], entry["verified"]) == (0, "smoothed", True)
    assert [snap["kind"] for snap in entry["report"]["snaps"]] == ["whip"]
    assert left_in(tmp_path / "breaks.blend") == ["whip", "burst"]
    assert "The aim is kept" in run("smooth", "shot.blend", "-o", "all.blend", "--whips", "--bursts").stdout
    assert not left_in(tmp_path / "all.blend")
    before = listing()
    assert entry_of("all.blend", "--in-place")[1]["status"] == "clean" and listing() == before
    assert run("smooth", "shot.blend").returncode == 2


def test_each_action_is_smoothed_on_request(tmp_path):
    rig_kit.rig_with_spare_actions()
    code, entry = entry_of(save("rig.blend"), "-o", "out.blend", "--actions")
    assert (code, entry["verified"]) == (0, True) and not left_in(tmp_path / "out.blend", actions=True)


def test_a_break_that_is_left_makes_the_exit_code_1():
    owner = rig_kit.legacy_limit()
    action = take_action(owner)
    owner.animation_data.nla_tracks.new().strips.new("Twice", 1, action).repeat = 2
    code, entry = entry_of(save("shot.blend"), "-o", "out.blend")
    assert (code, entry["status"]) == (1, "partial")


def test_the_verifier_allows_change_only_inside_the_ranges(tmp_path, monkeypatch):
    def careless(options, exclusions):
        report = smoothing.smooth_file(options, exclusions)
        key_channel(bpy.data.objects["Thing"], 0, [1, 20], [1, 0], "location")
        return report

    rig_kit.legacy_limit()
    source = str(tmp_path / save("shot.blend"))
    monkeypatch.setattr(blend_files, "smooth_file", careless)
    task = blend_files.FileTask("smooth", SmoothOptions(), source, str(tmp_path / "out.blend"), False, False, True)
    with pytest.raises(unflip.UnflipError, match="outside the smoothed ranges"):
        blend_files.process_file(task, may_save=True)
