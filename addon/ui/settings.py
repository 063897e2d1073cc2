# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The properties that operators and the panel share, and turning them into a job's options."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty
from bpy.types import Context, OperatorProperties, PropertyGroup, UILayout

from ..core.options import BEST, BLENDER_ORDERS, SMALLEST_TOLERANCE, ConvertOptions, FixOptions, Options, PlayOptions

if TYPE_CHECKING:
    from bpy.types import bpy_prop_collection_idprop

SCOPES = (
    ("SHOWN", "Shown Channels", "The rotation channels that the editor shows, in the actions that it shows", 5),
    ("AUTO", "Selection", "The selected rotation channels or, if there are none, the selected objects or bones", 0),
    ("CHANNELS", "Selected Channels", "The selected rotation channels. One axis brings in the others", 1),
    ("KEYS", "Selected Keys", "From the first to the last selected key of each rotation", 2),
    ("RIG", "Whole Rig", "All controls of the selected rigs and objects, in the actions and strips that play", 6),
    ("SELECTED", "Selected Objects or Bones", "All their actions, NLA strips included", 3),
    ("FILE", "Whole File", "Every action in the file, used or not", 4),
)
FRAME_RANGES = (
    ("ALL", "All", "Every key"),
    ("SCENE", "Scene Range", "Flips between the scene's start and end frames"),
    ("PREVIEW", "Preview Range", "Flips in the preview range, or in the scene's range while there is none"),
)
ANCHORS = (
    ("FIRST", "First Key", "The first key keeps its numbers, and later ones move"),
    ("LAST", "Last Key", "The last key keeps its numbers, and earlier ones move"),
    ("MOST", "Most Keys", "Change as few keys as possible"),
    ("FRAME", "Frame", "The key at or before a given frame keeps its numbers"),
    ("ZERO", "Nearest to Rest", "Take the numbers nearest to the rest pose, also on curves without flips"),
)
MODES = (
    (BEST, "Best Euler Order", "For each object or bone, the order that stays furthest from gimbal lock"),
    *((order, f"{order} Euler", f"Euler curves in {order} order") for order in BLENDER_ORDERS),
    ("QUATERNION", "Quaternion", "No gimbal lock, but harder to edit"),
    ("AXIS_ANGLE", "Axis Angle", "An angle around an axis"),
)
Keywords = dict[str, Any]  # arguments for one of Blender's functions
# A run must not inherit anything from the one before: buttons and menus pass the panel's settings.
FORGET: Keywords = {"options": {"SKIP_SAVE"}}


def scope_property(default: str, extra: Keywords, items: Iterable[tuple[str, str, str, int]] = SCOPES) -> object:
    return EnumProperty(name="Scope", description="What to work on", items=items, default=default, **extra)


def switch_properties(kind: type[Options], extra: Keywords) -> dict[str, object]:
    properties: dict[str, object] = {}
    for name, switch in kind.switches().items():
        properties[name] = BoolProperty(
            name=switch.label, description=switch.description, default=switch.default, **extra
        )
    return properties


def range_property(extra: Keywords) -> object:
    return EnumProperty(name="Frames", description="Where to look for flips", items=FRAME_RANGES, **extra)


def fix_properties(extra: Keywords) -> dict[str, object]:
    return {
        **switch_properties(FixOptions, extra),
        "anchor": EnumProperty(name="Anchor", description="Which keys keep their numbers", items=ANCHORS, **extra),
        "anchor_frame": FloatProperty(
            name="Anchor Frame", description="In the action's own frames", default=1, **extra
        ),
    }


def convert_properties(extra: Keywords) -> dict[str, object]:
    keys_only = "Add no keys. Poses on keys stay, but the motion between them may change"
    tolerance = "Degrees that each bone may differ between keys; down a chain they add up. Less needs more keys"
    limits: Keywords = {"min": SMALLEST_TOLERANCE, "max": 180, "soft_min": 0.05, "soft_max": 5}
    return {
        "mode": EnumProperty(name="To", description="The new rotation mode", items=MODES, **extra),
        "keys_only": BoolProperty(name="Keys Only", description=keys_only, **extra),
        "tolerance": FloatProperty(name="Tolerance", description=tolerance, default=0.5, **limits, **extra),
        **switch_properties(ConvertOptions, extra),
    }


class FixProperties:
    """The properties of the operators Fix and Find."""

    if TYPE_CHECKING:
        scope: str
        frame_range: str
        anchor: str
        anchor_frame: float

    __annotations__ = {
        "scope": scope_property("AUTO", FORGET),
        "frame_range": range_property(FORGET),
        **fix_properties(FORGET),
    }


class ConvertProperties:
    """The properties of the operator Convert."""

    if TYPE_CHECKING:
        scope: str
        mode: str
        keys_only: bool
        tolerance: float
        fix_unsure: bool

    __annotations__ = {"scope": scope_property("AUTO", FORGET), **convert_properties(FORGET)}


class ScanProperties:
    """The properties of the operator Scan Rigs."""

    if TYPE_CHECKING:
        frame_range: str
        actions: bool

    __annotations__ = {"frame_range": range_property(FORGET), **switch_properties(PlayOptions, FORGET)}


class TabSettings(FixProperties, ConvertProperties, ScanProperties, PropertyGroup):
    """What the type checker knows of the tab's settings. `panel_state` has the class that Blender gets."""

    if TYPE_CHECKING:
        rows: "bpy_prop_collection_idprop[PropertyGroup]"
        show_minor: bool
        show_details: bool
        show_markers: bool


def adopt(context: Context, operator: FixProperties) -> None:
    """Give the panel an operator's settings, since the list always answers to the panel's."""
    for name in FixProperties.__annotations__:
        setattr(panel_settings(context), name, getattr(operator, name))


def convert_options(properties: ConvertProperties) -> ConvertOptions:
    switches = {name: getattr(properties, name) for name in ConvertOptions.switches()}
    tolerance = None if properties.keys_only else properties.tolerance
    return ConvertOptions(mode=properties.mode, tolerance=tolerance, **switches)


def button(
    layout: UILayout, context: Context, idname: str, asks: tuple[str, ...] = (), **look: Any
) -> OperatorProperties:
    """An operator's button or menu entry that runs with the panel's settings, short of those that it `asks` for."""
    entry = layout.operator(idname, **look)
    settings = panel_settings(context)
    kinds = {"anim.unflip_convert": ConvertProperties, "anim.unflip_scan": ScanProperties}
    for name in kinds.get(idname, FixProperties).__annotations__:
        if name not in asks:
            setattr(entry, name, getattr(settings, name))
    return entry


def fill_in(entry: OperatorProperties, **values: object) -> None:
    """Set the properties that a button runs its operator with."""
    for name, value in values.items():
        setattr(entry, name, value)


def panel_settings(context: Context) -> TabSettings:
    return context.window_manager.unflip  # type: ignore[attr-defined]


def fix_options(properties: FixProperties) -> FixOptions:
    """Build Fix's options from the panel's settings, or from an operator's."""
    anchor = properties.anchor_frame if properties.anchor == "FRAME" else properties.anchor
    return FixOptions(anchor=anchor, **{name: getattr(properties, name) for name in FixOptions.switches()})
