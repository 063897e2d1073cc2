"""From what a caller names to the sites that it covers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import bpy

from ..errors import OptionError, TargetError
from ..report import notes
from ..report.notes import Note
from .index import Index, Site, sites_in

_KINDS = "an object, pose bone, action or collection"


@dataclass
class Targets:
    whole_file: bool = False
    objects: dict[Any, bool] = field(default_factory=dict)  # True where named directly
    bones: dict[Any, dict[str, None]] = field(default_factory=dict)
    actions: dict[Any, None] = field(default_factory=dict)

    @classmethod
    def of(cls, targets: object) -> "Targets":
        found = cls(whole_file=targets is None)
        if targets is not None:
            several = isinstance(targets, Iterable) and not isinstance(targets, str | bytes | bpy.types.bpy_struct)
            for target in targets if several else [targets]:  # type: ignore[attr-defined]
                try:
                    found._add(target)
                except ReferenceError:
                    raise TargetError("a target has been removed from the file") from None
        return found

    def _add(self, target: Any) -> None:
        if isinstance(target, bpy.types.Object):
            self.objects[target.original] = True
        elif isinstance(target, bpy.types.PoseBone):
            rig: Any = target.id_data
            self.bones.setdefault(rig.original, {})[target.name] = None
        elif isinstance(target, bpy.types.Action):
            self.actions[target.original] = None
        elif isinstance(target, bpy.types.Collection):
            for obj in target.all_objects:
                self.objects.setdefault(obj.original, False)
        else:
            hint = f"; for the object of that name, pass bpy.data.objects[{target!r}]" * isinstance(target, str)
            raise TargetError(f"a target must be {_KINDS}, not {type(target).__name__}{hint}")

    def sites(self, index: Index) -> list[Site]:
        """Each once, however many targets lead to it."""
        return list(dict.fromkeys(self._sites(index)))

    def _sites(self, index: Index) -> Iterator[Site]:
        for clip in index.clips.values():
            if self.whole_file or clip.action in self.actions:
                yield from sites_in(clip)
        for obj in [*self.objects, *self.bones]:
            for clip in index.assigned(obj):
                yield from (s for s in sites_in(clip) if obj in self.objects or s.bone in self.bones[obj])


def match_bones(patterns: tuple[str, ...], animated: Iterable[str | None]) -> tuple[set[str], list[Note]]:
    """The bone names that `patterns` pick, and a warning for each pattern that picks none.

    A pattern that is a bone's exact name means only that bone, even if it holds `*` or `[`.
    """
    names = {name for name in animated if name is not None}
    names.update(bone.name for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones)
    picks = {p: {p} if p in names else {name for name in names if fnmatchcase(name, p)} for p in patterns}
    warnings = [notes.NO_SUCH_BONE.about(pattern=pattern) for pattern, picked in picks.items() if not picked]
    # Patterns, and files without bones, may well match nothing. Plain names that all miss are a mistake.
    if names and warnings and len(warnings) == len(picks) and not set("*?") & set("".join(patterns)):
        raise OptionError(str(warnings[0]))
    return set().union(*picks.values()), warnings
