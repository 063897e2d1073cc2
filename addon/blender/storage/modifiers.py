# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What F-Curve modifiers allow, and copying them."""

from typing import Any

from bpy.types import FCurve, FModifier, FModifierFunctionGenerator, FModifierGenerator, FModifierNoise, UILayout

Settings = dict[str, Any]

_COSMETIC = ("name", "active", "show_expanded")


def is_plain_cycle(modifier: FModifier) -> bool:
    fades = modifier.use_restricted_range and (modifier.blend_in or modifier.blend_out)
    return modifier.type == "CYCLES" and not fades and not (modifier.use_influence and modifier.influence < 1)


def only_adds(modifier: FModifier) -> bool:
    """Whether it adds something that does not depend on the curve, so that shifted keys shift the result."""
    if isinstance(modifier, FModifierNoise):
        return modifier.blend_type != "MULTIPLY"
    return isinstance(modifier, FModifierGenerator | FModifierFunctionGenerator) and modifier.use_additive


def label(modifier: FModifier) -> str:
    return UILayout.enum_item_name(modifier, "type", modifier.type)


def settings_of(modifier: FModifier) -> Settings:
    """A modifier's settings by name. Complete for Cycles and Stepped, the only modifiers that are ever copied."""
    names = [prop.identifier for prop in modifier.bl_rna.properties if not prop.is_readonly]
    return {name: getattr(modifier, name) for name in ("type", *names) if name not in _COSMETIC}


def behaviour(modifier: FModifier) -> tuple[object, ...]:
    """A value that is equal for modifiers that do the same."""
    return tuple(settings_of(modifier).values())


def replace_all(fcurve: FCurve, stack: list[Settings]) -> None:
    for modifier in list(fcurve.modifiers):
        fcurve.modifiers.remove(modifier)
    for settings in stack:
        added = fcurve.modifiers.new(settings["type"])
        for name in [*settings] * 2:  # twice, because the ends of a range clamp each other
            if name != "type":
                setattr(added, name, settings[name])
