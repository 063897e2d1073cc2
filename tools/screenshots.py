"""Remake the pictures in docs/, or those named. Needs a Blender executable in BLENDER, xvfb-run and ImageMagick.

The stories take the shots inside Blender. The rest crops them and puts them together.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from build import ROOT, build_zip
from window import install, run_in_window

WINDOW = (900, 720)
EDITOR = "900x668+0+26"
MIDDLE_OF_VIEWPORT = "560x560+170+100"
PAPER = "#1d1d1d"
TEXT = ["-background", PAPER, "-fill", "white", "-font", "Helvetica", "-pointsize", "16", "-gravity", "center"]

# Runs inside Blender. STORY names the function to play.
STORIES = """
import math
import os

import bpy
import puppet
from bl_ext.user_default import unflip
from bl_ext.user_default.unflip.ui.listing import session
from puppet import FIND_BUTTON, FIRST_FINDING, FIX_BUTTON, click_sidebar, film, screenshot

objects = bpy.data.objects


def choose(**options):
    for name, value in options.items():
        setattr(bpy.context.window_manager.unflip, name, value)
    puppet.area().tag_redraw()  # as a click on the option would
    yield from puppet.wait()


def find_first():
    yield from click_sidebar(*FIND_BUTTON)
    yield from click_sidebar(*FIRST_FINDING)
    yield from puppet.press("ESC")  # the mouse leaves the row, or its tooltip would cover the list


def fix(**options):
    yield from choose(**options)
    yield from click_sidebar(*FIX_BUTTON)


def before_after():
    frames = (70, 71, 72, 73, 74)
    yield from film("before", frames)
    yield from click_sidebar(*FIND_BUTTON)
    yield from screenshot("found")
    yield from fix()
    yield from puppet.press("HOME")
    yield from screenshot("done")
    yield from film("after", frames)


def same_pose():
    objects["Tumbler"].animation_data_clear()
    objects["Tumbler"].rotation_mode = "XYZ"
    puppet.show_viewport(distance=4)
    for number, angles in enumerate([(20, 30, 40), (20, 30, 400), (200, 150, 220)]):
        objects["Tumbler"].rotation_euler = [math.radians(angle) for angle in angles]
        yield from screenshot(f"pose{number}")


def spin():
    view = dict(subject=objects["Flipped"], turn=180)
    objects["Turntable"].hide_set(True)
    yield from film("before", (1, 49, 97), **view)
    objects["Turntable"].hide_set(False)
    objects["Turntable"].select_set(True)
    yield from find_first()
    yield from screenshot("found")
    yield from fix()
    objects["Turntable"].hide_set(True)
    yield from film("after", (1, 49, 97), **view)


def unsure():
    yield from fix()
    yield from screenshot("found")
    bpy.context.scene.frame_set(11)
    for name in ("Wrapped", "Look Back"):
        objects[name].hide_set(True)
    puppet.show_viewport(subject=objects["Lid"], distance=5, turn=-60, overlays=True)
    yield from screenshot("viewport")


def wobble():
    view = dict(distance=5.5, turn=-15, tilt=65)
    with puppet.in_editor():
        bpy.ops.graph.select_all(action="SELECT")
        bpy.ops.graph.interpolation_type(type="LINEAR")
    yield from film("before", (33, 49, 65), **view)
    yield from find_first()
    yield from click_sidebar(*puppet.NEXT_BUTTON)
    yield from screenshot("found")
    with puppet.in_editor():
        bpy.ops.graph.unflip_all(way="SHORT")
        bpy.ops.graph.unflip_all(way="STRAIGHT")
    assert not session.state.listing.rows
    yield from film("after", (33, 49, 65), **view)


def pop():
    yield from film("before", (39, 40, 42))
    yield from find_first()
    assert session.active_row().frames[1] == 41
    yield from screenshot("found")
    with puppet.in_editor():
        bpy.ops.graph.unflip_row(row=session.active_index(), way="MEND")
    assert [row.label for row in session.state.listing.rows[1:]] == ["Glitch"]
    yield from film("after", (39, 40, 42))


def convert():
    yield from screenshot("found")
    yield from click_sidebar(*puppet.CONVERT_HEADER)
    with puppet.in_editor():
        bpy.ops.anim.unflip_convert(mode="BEST", scope="SHOWN")
    yield from puppet.press("HOME")
    yield from screenshot("done")


def crossfade():
    yield from film("before", (37, 49, 61))
    yield from choose(scope="SELECTED")
    yield from find_first()
    yield from screenshot("found")
    yield from fix(align_strips=True)
    assert [(row.label, row.category) for row in session.state.listing.rows[1:]] == [("Shift", "DONE")]
    yield from film("after", (37, 49, 61))


def pole():
    frames, view = (25, 46, 52, 73), dict(distance=5.8, turn=70)
    yield from film("before", frames, **view)
    unflip.cure(unflip.scan().snaps[0])
    yield from film("after", frames, **view)


def knee():
    snap = unflip.scan().snaps[0]
    objects["Leg"].location = (0, 0.8, -0.6)
    frames, view = [snap.frame + offset for offset in (-9, -2, 1, 8)], dict(distance=3, turn=-60)
    yield from film("before", frames, **view)
    unflip.smooth(snap)
    yield from film("after", frames, **view)


def script():
    yield from puppet.open_unflip_tab()
    puppet.area().spaces.active.show_region_channels = False
    puppet.area().spaces.active.show_handles = False
    yield from puppet.press("HOME")
    yield from globals()[os.environ["STORY"]]()


puppet.play(script())
"""

Image = list[str]  # the arguments with which ImageMagick makes it


def shot(name: str, crop: str, width: int) -> Image:
    return ["(", f"{name}.xwd", "+gravity", "-crop", crop, "+repage", "-resize", str(width), ")"]


def joined(images: list[Image], direction: str) -> Image:
    return ["(", *(argument for image in images for argument in image), *TEXT, direction, ")"]


def beside(*images: Image) -> Image:
    return joined(list(images), "+append")


def above(*images: Image) -> Image:
    return joined(list(images), "-append")


def titled(title: str, image: Image) -> Image:
    return above(["(", *TEXT, "-size", "x26", f"label:{title}", ")"], image)


def editor(name: str, width: int = 900) -> Image:
    return shot(name, EDITOR, width)


def film(folder: Path, name: str, width: int = 900) -> Image:
    """The frames that were shot under this name, in a row."""
    frames = sorted(int(path.stem.split("-")[1]) for path in folder.glob(f"{name}-*.xwd"))
    stills = [shot(f"{name}-{frame}", MIDDLE_OF_VIEWPORT, width // len(frames)) for frame in frames]
    return beside(*(titled(f"Frame {frame}", still) for frame, still in zip(frames, stills)))


def before_and_after(folder: Path) -> Image:
    before = titled("BEFORE", above(film(folder, "before", 600), editor("found", 600)))
    after = titled("AFTER", above(film(folder, "after", 600), editor("done", 600)))
    return beside(before, ["-size", "12x1", f"xc:{PAPER}"], after)


def same_pose(folder: Path) -> Image:
    names = ("X 20°   Y 30°   Z 40°", "X 20°   Y 30°   Z 400°", "X 200°   Y 150°   Z 220°")
    return beside(*(titled(name, shot(f"pose{n}", MIDDLE_OF_VIEWPORT, 250)) for n, name in enumerate(names)))


def motion_beside_panel(folder: Path) -> Image:
    films = above(titled("BEFORE", film(folder, "before", 450)), titled("AFTER", film(folder, "after", 450)))
    return beside(films, editor("found", 700))


def motion_alone(folder: Path, before: str = "BEFORE", after: str = "AFTER") -> Image:
    return above(titled(before, film(folder, "before", 800)), titled(after, film(folder, "after", 800)))


def viewport_beside_panel(folder: Path) -> Image:
    return beside(shot("viewport", "600x668+150+26", 467), editor("found", 700))


def two_editors(folder: Path) -> Image:
    return beside(titled("BEFORE", shot("found", "580x668+0+26", 451)), titled("AFTER", editor("done", 700)))


# Each picture's sample scene and layout. Its story has the picture's name.
PICTURES: dict[str, tuple[str, Callable[[Path], Image]]] = {
    "before-after": ("tumble", before_and_after),
    "same-pose": ("tumble", same_pose),
    "spin": ("turntable_and_flip", motion_beside_panel),
    "unsure": ("meant_turns", viewport_beside_panel),
    "wobble": ("rubiks_cube", motion_beside_panel),
    "pop": ("track_pops", motion_beside_panel),
    "convert": ("quaternion_tumble", two_editors),
    "crossfade": ("crossfade", motion_beside_panel),
    "pole": ("constraint_pole", partial(motion_alone, before="TRACK TO", after="DAMPED TRACK")),
    "knee": ("knee_pop", motion_alone),
}


def make_picture(name: str, blender: str, environment: dict[str, str], folder: Path) -> Path:
    sample, layout = PICTURES[name]
    scene, target = ROOT / "sample_scenes" / f"{sample}.blend", ROOT / "docs" / f"{name}.png"
    folder.mkdir()
    (folder / "stories.py").write_text(STORIES)
    story = {"STORY": name.replace("-", "_")}
    run_in_window(blender, environment | story, scene, folder / "stories.py", folder, WINDOW)
    small = ["+repage", "-strip", "+dither", "-colors", "96", "-quality", "90"]
    subprocess.run(["convert", *layout(folder), *small, f"PNG8:{target}"], cwd=folder, check=True)
    return target


def main() -> None:
    blender = os.environ.get("BLENDER", "blender")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        environment = install(blender, build_zip(folder), folder)
        for name in sys.argv[1:] or PICTURES:
            print(make_picture(name, blender, environment, folder / name), flush=True)


if __name__ == "__main__":
    main()
