import json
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
    ("a_stashed_row_plays_its_action_until_it_is_left", "tumble"),
    ("undo_does_not_bring_a_preview_back", "meant_turns"),
    ("a_loop_plays_on_to_the_next_row_and_ends_with_the_list", "meant_turns"),
    ("the_tab_works_in_other_editors", "meant_turns"),
    ("selecting_and_posing_look_at_nothing", "rig_mixed_orders"),
    ("a_row_frames_its_step_and_fixes_it", "camera_gimbal_lock"),
    ("an_answer_lands_on_the_step_that_is_shown", "meant_turns"),
    ("the_viewport_draws_both_ways", "meant_turns"),
    ("a_snap_is_scanned_cured_and_undone", "constraint_pole"),
    ("another_window_can_save_and_undo_during_find", "constraint_pole"),
    ("a_snap_is_previewed_smoothed_and_undone", "knee_pop"),
    ("a_bridge_is_drawn_as_a_bar_and_removed", "constraint_pole"),
    ("a_flip_is_noticed_as_it_is_keyed", "turntable_and_flip"),
    ("convert_asks_before_it_settles_a_doubt", "meant_turns"),
    ("a_conversion_is_whole_before_blender_takes_input", "rig_mixed_orders"),
    ("each_sample_opens_with_its_curves_drawn", "tumble"),
]


def in_a_group(executable):
    """One worker plays all of an executable's stories, so that they share a window."""
    return pytest.param(executable, marks=pytest.mark.xdist_group(executable))


@pytest.fixture(scope="module", params=[in_a_group("BLENDER"), in_a_group("BLENDER_NEWEST")])
def outcomes(request, built_zip, needs, tmp_path_factory):
    """What each story printed."""
    needs(shutil.which("xvfb-run"), "xvfb-run")
    if request.param == "BLENDER":
        blender, environment = request.getfixturevalue("blender"), request.getfixturevalue("installed")
    else:
        blender = os.environ.get("BLENDER_NEWEST") or pytest.skip("needs a Blender 5 executable in BLENDER_NEWEST")
        environment = install(blender, built_zip, tmp_path_factory.mktemp("resources"))
    wanted = {item.callspec.params.get("story") for item in request.session.items if item.path == request.path}
    stories = [(story, str(SAMPLES / f"{sample}.blend")) for story, sample in STORIES if story in wanted]
    script, folder = Path(__file__).with_name("animator.py"), tmp_path_factory.mktemp("screenshots")
    output = run_in_window(blender, {**environment, "STORIES": json.dumps(stories)}, stories[0][1], script, folder)
    parts = output.split("== story\n")[1:]
    return {(story, Path(scene).stem): part for (story, scene), part in zip(stories, parts)}


@pytest.mark.parametrize(("story", "sample"), STORIES)
def test_an_animator(story, sample, outcomes):
    output = outcomes[story, sample]
    assert "all steps done" in output and "Traceback" not in output, output
