"""The options that operators and the panel share, and the panel's state."""

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty

from ..options import BEST, BLENDER_ORDERS, SMALLEST_TOLERANCE, ConvertOptions, FixOptions, Options
from .clicks import show_active_row

SCOPES = (
    ("AUTO", "Selection", "The selected rotation channels or, if there are none, the selected objects or bones"),
    ("CHANNELS", "Selected Channels", "The selected rotation channels. One axis brings in the others"),
    ("KEYS", "Selected Keys", "From the first to the last selected key of each rotation"),
    ("SELECTED", "Selected Objects or Bones", "All their actions, NLA strips included"),
    ("FILE", "Whole File", "Every action in the file, used or not"),
)
FRAME_RANGES = (
    ("ALL", "All", "Every key"),
    ("SCENE", "Scene Range", "Flips between the scene's start and end frames"),
    ("PREVIEW", "Preview Range", "Flips in the preview range, or in the scene's range while there is none"),
)
MODES = (
    (BEST, "Best Euler Order", "For each object or bone, the order that stays furthest from gimbal lock"),
    *((order, f"{order} Euler", f"Euler curves in {order} order") for order in BLENDER_ORDERS),
    ("QUATERNION", "Quaternion", "No gimbal lock, but harder to edit"),
    ("AXIS_ANGLE", "Axis Angle", "An angle around an axis"),
)


class Scope:
    # A menu entry must not inherit "Whole File" from an earlier click in the panel.
    scope: EnumProperty(name="Scope", description="What to work on", items=SCOPES, options={"SKIP_SAVE"})


def _switches(options: type[Options]) -> dict[str, object]:
    return {
        name: BoolProperty(name=switch.label, description=switch.description, default=switch.default)
        for name, switch in options.switches().items()
    }


class FixProperties:
    frame_range: EnumProperty(
        name="Frames", description="Where to look for flips", items=FRAME_RANGES, options={"SKIP_SAVE"}
    )


class ConvertProperties:
    mode: EnumProperty(name="To", description="The new rotation mode", items=MODES)
    keys_only: BoolProperty(
        name="Keys Only", description="Add no keys. Poses on keys stay, but the motion between them may change"
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="How many degrees the motion between keys may differ. Less needs more keys",
        default=0.5,
        min=SMALLEST_TOLERANCE,
        max=180,
        soft_min=0.05,
        soft_max=5,
    )


FixProperties.__annotations__.update(_switches(FixOptions))
ConvertProperties.__annotations__.update(_switches(ConvertOptions))


# No methods: Blender 4.2 never frees the settings class, and one that leads to `bpy` crashes it at exit.
def fix_options(properties: FixProperties) -> FixOptions:
    return FixOptions(**{name: getattr(properties, name) for name in FixOptions.switches()})


def convert_options(properties: ConvertProperties) -> ConvertOptions:
    switches = {name: getattr(properties, name) for name in ConvertOptions.switches()}
    return ConvertOptions(
        mode=properties.mode, tolerance=None if properties.keys_only else properties.tolerance, **switches
    )


class UNFLIP_PG_row(bpy.types.PropertyGroup):
    """Only a place in the list. What a row says is kept outside Blender's data, so it is never saved."""


class UNFLIP_PG_settings(Scope, FixProperties, ConvertProperties, bpy.types.PropertyGroup):
    rows: CollectionProperty(type=UNFLIP_PG_row)
    active_row: IntProperty(name="Finding", description="Click to go there", default=-1, update=show_active_row)
    show_markers: BoolProperty(name="Markers", description="Mark the findings over the curves", default=True)


CLASSES = (UNFLIP_PG_row, UNFLIP_PG_settings)


def panel_settings(context: bpy.types.Context) -> UNFLIP_PG_settings:
    return context.window_manager.unflip  # type: ignore[attr-defined]


def register() -> None:
    bpy.types.WindowManager.unflip = PointerProperty(type=UNFLIP_PG_settings)  # type: ignore[attr-defined]


def unregister() -> None:
    for manager in bpy.data.window_managers:
        manager.property_unset("unflip")
    del bpy.types.WindowManager.unflip  # type: ignore[attr-defined]
