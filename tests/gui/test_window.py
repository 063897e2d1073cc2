import os
import shutil
from pathlib import Path

import pytest
from helpers import SAMPLES
from window import install, run_in_window

STORIES = [
    ("find_fix_and_undo", "tumble"),
    ("the_menu_takes_the_panels_options", "turntable_and_flip"),
    ("a_row_click_leaves_the_rest_listed", "rig_mixed_orders"),
    ("a_rig_without_a_selected_bone_is_offered_whole", "rig_mixed_orders"),
    ("browsing_keeps_undo_and_redo", "rig_mixed_orders"),
    ("a_row_click_in_edit_mode_shows_its_own_numbers", "rig_mixed_orders"),
    ("the_list_never_goes_stale", "rig_mixed_orders"),
    ("a_stashed_row_goes_nowhere", "tumble"),
    ("selecting_and_posing_look_at_nothing", "rig_mixed_orders"),
    ("a_row_frames_its_step_and_fixes_it", "camera_gimbal_lock"),
    ("an_answer_lands_on_the_step_that_is_shown", "meant_turns"),
    ("the_viewport_draws_both_ways", "meant_turns"),
    ("a_conversion_is_whole_before_blender_takes_input", "rig_mixed_orders"),
    *(("the_sample_opens_with_its_curves_drawn", path.stem) for path in sorted(SAMPLES.glob("*.blend"))),
]


@pytest.fixture(scope="module", params=["BLENDER", "BLENDER_NEWEST"])
def executable(request, built_zip, tmp_path_factory):
    """A Blender, and the environment in which it has the add-on."""
    if request.param == "BLENDER":
        return request.getfixturevalue("blender"), request.getfixturevalue("installed")
    newest = os.environ.get("BLENDER_NEWEST") or pytest.skip("needs a Blender 5 executable in BLENDER_NEWEST")
    return newest, install(newest, built_zip, tmp_path_factory.mktemp("resources"))


@pytest.mark.parametrize(("story", "sample"), STORIES)
def test_an_animator(story, sample, executable, needs, tmp_path):
    needs(shutil.which("xvfb-run"), "xvfb-run")
    blender, environment = executable
    scene, script = SAMPLES / f"{sample}.blend", Path(__file__).with_name("animator.py")
    output = run_in_window(blender, {**environment, "STORY": story}, scene, script, tmp_path)
    assert "all steps done" in output and "Traceback" not in output
