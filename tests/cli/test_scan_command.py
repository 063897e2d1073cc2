"""`unflip scan`."""

import json

import bpy
import rig_kit
from commands import listing, run, save, spawn
from helpers import take_action


def test_a_break_makes_the_exit_code_1_and_a_whip_does_not():
    save("rigs/calm.blend")
    rig_kit.track_to()
    save("rigs/whip.blend")
    rig_kit.legacy_limit()
    save("rigs/both.blend")
    before = listing()
    done = spawn("scan", "rigs", "--json", "--jobs", "2", "--timeout", "100")
    document = json.loads(done.stdout)
    assert (done.returncode, document["counts"]["snaps"], listing()) == (1, 3, before)
    assert [file["status"] for file in document["files"]] == ["breaks", "clean", "whips"]
    assert run("scan", "rigs/whip.blend").returncode == run("scan", "rigs", "--frames", 1, 40).returncode == 0
    assert "Track To on Thing: the target Target passes straight above" in run("scan", "rigs").stdout


def test_actions_play_on_request():
    take_action(rig_kit.twist_bone().id_data)
    save("rig.blend")
    assert (run("scan", "rig.blend").returncode, run("scan", "rig.blend", "--actions").returncode) == (0, 1)


def test_a_file_that_cannot_be_replayed_is_not_called_clean():
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    assert json.loads(run("scan", save("physics.blend"), "--json").stdout)["files"][0]["status"] == "unsure"


def test_a_check_with_rigs_is_one_gate():
    rig_kit.legacy_limit()
    save("shot.blend")
    done = run("check", "shot.blend", "--rigs", "--json")
    assert (done.returncode, json.loads(done.stdout)["files"][0]["status"]) == (1, "breaks")
    assert run("check", "shot.blend").returncode == 0
