"""Inside Blender: work the window with simulated events. A script is a generator, and yields to let it draw."""

import math
import os
import shutil
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from typing import Any

import bpy
from mathutils import Euler

context: Any = bpy.context
Steps = Iterator[float | None]  # the seconds until the next step, if not a `TICK`

TICK = 0.15  # so that a few are enough for the add-on's timers
NEXT_DRAW = 0.001  # Blender handles the events and draws between any two calls of a timer
IDLE = 0.005  # seconds, as in any other Blender

FIND_BUTTON, FIX_BUTTON = (50, 76), (150, 76)
FIRST_FINDING, NEXT_BUTTON = (100, 144), (130, 245)
SHORT_WAY_BUTTON, KEEP_BUTTON = (70, 313), (180, 313)
SMOOTH_BUTTON, CURE_BUTTON = (100, 345), (210, 494)
REMOVE_BUTTON = (180, 313)
CONVERT_HEADER = (100, 162)  # while there is no list


def play(script: Steps) -> None:
    def step() -> float | None:
        try:
            return next(script) or TICK
        except StopIteration:
            code = 0
        except Exception:
            traceback.print_exc()
            code = 1
        sys.stdout.flush()
        os._exit(code)

    bpy.app.timers.register(step, first_interval=1, persistent=True)
    bpy.app.timers.register(_rest, persistent=True)


def _rest() -> float:
    """Sleep between two looks for events, which Blender leaves out while they are simulated."""
    time.sleep(IDLE)
    return 0


def window() -> Any:
    return context.window_manager.windows[0]


def area() -> Any:
    return max(window().screen.areas, key=lambda area: area.width * area.height)


def region(kind: str = "WINDOW") -> Any:
    return next(region for region in area().regions if region.type == kind)


def in_editor() -> Any:
    return context.temp_override(window=window(), area=area(), region=region())


def wait(ticks: int = 4) -> Steps:
    yield from [None] * ticks


def redraw() -> Steps:
    yield from [NEXT_DRAW] * 3


def press(key: str, place: tuple[int, int] | None = None, **modifiers: Any) -> Steps:
    x, y = place or (region().x + 5, region().y + 300)
    for nudge in (1, 0):
        window().event_simulate("MOUSEMOVE", "NOTHING", x=x + nudge, y=y)
        yield NEXT_DRAW
    window().event_simulate(key, "PRESS", x=x, y=y, **modifiers)
    yield NEXT_DRAW
    window().event_simulate(key, "RELEASE", x=x, y=y)
    yield from wait(2)


def type_text(text: str) -> Steps:
    for letter in text:
        key = "SPACE" if letter == " " else letter.upper()
        window().event_simulate(key, "PRESS", unicode=letter, x=region().x + 400, y=region().y + 300)
        yield NEXT_DRAW
    yield from wait(2)


def search_and_run(text: str) -> Steps:
    """By F3, which finds and runs the entries of the menus."""
    yield from press("F3")
    yield from type_text(text)
    yield from press("RET")


def click_sidebar(right: int, down: int) -> Steps:
    """Blender does not tell where its buttons are, so this takes pixels from the sidebar's top left."""
    sidebar = region("UI")
    yield from press("LEFTMOUSE", (sidebar.x + right, sidebar.y + sidebar.height - down))


def start_afresh(scene: str) -> Steps:
    """Open a scene as a new Blender would, with Unflip's settings at their defaults."""
    with in_editor():
        bpy.ops.wm.open_mainfile(filepath=scene)
    context.window_manager.property_unset("unflip")
    yield from redraw()


def open_unflip_tab() -> Steps:
    """In a sample scene, whose largest area is a Graph Editor."""
    yield from press("ESC")
    with in_editor():
        bpy.ops.screen.screen_full_area()
    yield from redraw()
    region("UI").active_panel_category = "Unflip"
    area().tag_redraw()
    yield from press("HOME")


def screenshot(name: str) -> Steps:
    """From the virtual screen's own memory: Blender's screenshot operator comes out black there."""
    yield from wait()
    shutil.copy("Xvfb_screen0", f"{name}.xwd")


def show_viewport(
    subject: Any = None, distance: float = 4.5, turn: float = 0, tilt: float = 80, overlays: bool = False
) -> None:
    """Make the editor a bare 3D Viewport that looks at the subject, or at the origin. Angles are in degrees."""
    area().ui_type = "VIEW_3D"
    space = area().spaces.active
    space.show_gizmo = space.show_region_toolbar = space.show_region_header = False
    space.overlay.show_overlays = overlays
    space.overlay.show_floor = space.overlay.show_text = space.overlay.show_cursor = False
    space.region_3d.view_location = subject.location if subject else (0, 0, 0)
    space.region_3d.view_distance = distance
    space.region_3d.view_rotation = Euler((math.radians(tilt), 0, math.radians(turn))).to_quaternion()


def film(name: str, frames: Iterable[int], **view: Any) -> Steps:
    """A screenshot of the viewport on each frame. Then it is a Graph Editor again."""
    show_viewport(**view)
    yield from wait()
    for frame in frames:
        context.scene.frame_set(frame)
        yield from screenshot(f"{name}-{frame}")
    area().ui_type = "FCURVES"
    yield from wait()
