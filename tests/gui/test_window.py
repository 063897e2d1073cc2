import shutil
from pathlib import Path

import pytest
from helpers import SAMPLES
from window import run_in_window

STORIES = {
    "find_fix_and_undo": "tumble",
    "the_menu_takes_the_panels_options": "turntable_and_flip",
    "a_row_click_leaves_the_rest_listed": "rig_mixed_orders",
    "an_empty_editor_fixes_nothing": "rig_mixed_orders",
    "the_list_never_goes_stale": "rig_mixed_orders",
    "a_stashed_row_goes_nowhere": "tumble",
    "selecting_and_posing_look_at_nothing": "rig_mixed_orders",
    "a_row_fixes_one_flip_and_scrolls_only_if_needed": "camera_gimbal_lock",
    "unsure_steps_open_and_are_decided": "meant_turns",
    "esc_cancels_long_work": "rig_mixed_orders",
}


@pytest.mark.parametrize("story", STORIES)
def test_an_animator(story, blender, installed, needs, tmp_path):
    needs(shutil.which("xvfb-run"), "xvfb-run")
    scene, script = SAMPLES / f"{STORIES[story]}.blend", Path(__file__).with_name("animator.py")
    output = run_in_window(blender, {**installed, "STORY": story}, scene, script, tmp_path)
    assert "all steps done" in output and "Traceback" not in output
