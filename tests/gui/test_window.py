import shutil
from pathlib import Path

from helpers import SAMPLES
from window import run_in_window


def test_an_animator_finds_fixes_and_undoes(blender, installed, needs, tmp_path):
    needs(shutil.which("xvfb-run"), "xvfb-run")
    output = run_in_window(
        blender, installed, SAMPLES / "tumble.blend", Path(__file__).with_name("animator.py"), tmp_path
    )
    assert "all steps done" in output and "Traceback" not in output
