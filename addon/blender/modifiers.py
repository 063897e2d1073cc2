"""What F-Curve modifiers allow, and copying them."""

from typing import Any

Settings = dict[str, Any]

_COSMETIC = ("name", "active", "show_expanded")


def is_plain_cycle(modifier: Any) -> bool:
    fades = modifier.use_restricted_range and (modifier.blend_in or modifier.blend_out)
    return modifier.type == "CYCLES" and not fades and not (modifier.use_influence and modifier.influence < 1)


def only_adds(modifier: Any) -> bool:
    """Whether it adds something that does not depend on the curve, so that shifted keys shift the result."""
    if modifier.type == "NOISE":
        return modifier.blend_type != "MULTIPLY"
    return modifier.type in ("GENERATOR", "FNGENERATOR") and modifier.use_additive


def label(modifier: Any) -> str:
    return modifier.bl_rna.properties["type"].enum_items[modifier.type].name


def settings_of(modifier: Any) -> Settings:
    """Complete for Cycles and Stepped, the only modifiers that are ever copied."""
    names = [prop.identifier for prop in modifier.bl_rna.properties if not prop.is_readonly]
    return {name: getattr(modifier, name) for name in ("type", *names) if name not in _COSMETIC}


def behaviour(modifier: Any) -> tuple[object, ...]:
    """Equal for modifiers that do the same."""
    return tuple(settings_of(modifier).values())


def replace_all(fcurve: Any, stack: list[Settings]) -> None:
    for modifier in list(fcurve.modifiers):
        fcurve.modifiers.remove(modifier)
    for settings in stack:
        modifier = fcurve.modifiers.new(settings["type"])
        for name in [*settings] * 2:  # twice, because the ends of a range clamp each other
            if name != "type":
                setattr(modifier, name, settings[name])
