# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What is open in the box, as properties. They store nothing, since the `state` has it all.

Blender 4.2 never releases a property's functions. If their globals led to `bpy`, the bpy module would skip its
shutdown and crash at exit, so this module imports nothing of Blender at the top.
"""

from bpy.types import PropertyGroup


def get_active_line(settings: PropertyGroup) -> int:
    from . import lines

    line = lines.active_line()
    return lines.all_lines().index(line) if line else -1


def set_active_line(settings: PropertyGroup, index: int) -> None:
    import bpy

    from . import browsing, lines

    for line in lines.all_lines()[index : index + 1]:
        browsing.go_to_moment(bpy.context, *line)
        browsing.note_click()


def get_bridge_start(settings: PropertyGroup) -> int:
    from . import snaps

    return snaps.bridge_frames()[0]


def set_bridge_start(settings: PropertyGroup, frame: int) -> None:
    from . import snaps

    snaps.set_bridge_frames(frame, snaps.bridge_frames()[1])


def get_bridge_end(settings: PropertyGroup) -> int:
    from . import snaps

    return snaps.bridge_frames()[1]


def set_bridge_end(settings: PropertyGroup, frame: int) -> None:
    from . import snaps

    snaps.set_bridge_frames(snaps.bridge_frames()[0], frame)


# For scripts, which count rows and snaps apart


def get_active_row(settings: PropertyGroup) -> int:
    from . import session

    return session.active_index()


def set_active_row(settings: PropertyGroup, index: int) -> None:
    import bpy

    from . import browsing

    browsing.go_to_index(bpy.context, index)


def get_active_snap(settings: PropertyGroup) -> int:
    from . import snaps
    from .state import state

    for number, entry in enumerate(snaps.listed()):
        if entry is state.active:
            return number
    return -1


def set_active_snap(settings: PropertyGroup, index: int) -> None:
    import bpy

    from . import browsing, snaps

    if 0 <= index < len(snaps.listed()):
        browsing.go_to(bpy.context, snaps.listed()[index])
