"""Remake docs/before-after.png. Needs a Blender executable in BLENDER, xvfb-run and ImageMagick."""

import os
import subprocess
import tempfile
from pathlib import Path

from build import ROOT, build_zip
from window import install, run_in_window

SCRIPT = """
import puppet

def script():
    yield from puppet.open_unflip_tab()
    puppet.area().spaces.active.show_region_channels = False
    puppet.area().spaces.active.show_handles = False
    yield from puppet.press("HOME")
    yield from puppet.click_sidebar(*puppet.FIND_BUTTON)
    yield from puppet.click_sidebar(*puppet.FIRST_FINDING)
    yield from puppet.click_sidebar(*puppet.NEXT_BUTTON)
    yield from puppet.screenshot("before")
    yield from puppet.click_sidebar(*puppet.FIX_BUTTON)
    yield from puppet.press("HOME")
    yield from puppet.screenshot("after")

puppet.play(script())
"""


def main() -> None:
    blender = os.environ.get("BLENDER", "blender")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "script.py").write_text(SCRIPT)
        environment = install(blender, build_zip(folder), folder)
        run_in_window(
            blender, environment, ROOT / "sample_scenes" / "tumble.blend", folder / "script.py", folder, (820, 720)
        )
        layout = ["-chop", "0x26", "+repage", "-bordercolor", "white", "-border", "4x0", "+append", "-strip"]
        target = ROOT / "docs" / "before-after.png"
        subprocess.run(["convert", "before.xwd", "after.xwd", *layout, target], cwd=folder, check=True)
    print(target)


if __name__ == "__main__":
    main()
