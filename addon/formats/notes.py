# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What Unflip says about a delivered file: a cause, and what to do."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ..report.notes import Note, TwinBan, Unread
from ..report.words import Advice

_IN_THE_SOURCE = "Mend that in the program that made the file, and export again."
_EVERY_FRAME = "Export again with a key on every frame."

# Any format
NEEDS_KEYS = Note(
    "needs_keys",
    "A channel has no key where the fix needs one, and none is added to this kind of file.",
    _EVERY_FRAME,
)
KEYS_INSIDE = Note(
    "keys_inside",
    "Another channel or layer has a key on frame {frame:g}, and a fix would change that pose.",
    _EVERY_FRAME,
)
IMPRECISE = Note(
    "imprecise",
    "The fixed numbers would be too large to hold the pose on frame {frame:g} within 0.001°.",
    "Split the take, or try another anchor.",
)
WILD_VALUE = Unread("damaged", "A key near frame {frame:g} has a value that no rotation has.", _IN_THE_SOURCE)

# By code, in place of the filter's own advice, which is about curves in Blender.
_ADVICE = {
    "damaged": _IN_THE_SOURCE,
    "zero_quaternion": _IN_THE_SOURCE,
    "extrapolated": _EVERY_FRAME,
    "cycles": _EVERY_FRAME,
    "keys_inside": _EVERY_FRAME,
    "would_lengthen": _EVERY_FRAME,
    "would_disguise": Advice.of("Fixing with $no_keep_spins takes the short way there too, and on every other spin."),
    "loop_turns": "Check the loop where it is played.",
}


def for_files(notes: Iterable[Note]) -> list[Note]:
    """The filter's notes, with advice that can be followed without Blender."""
    found = []
    for note in notes:
        if note.code == NEEDS_KEYS.code:
            note = NEEDS_KEYS
        found.append(replace(note, advice=_ADVICE.get(note.code, note.advice)))
    return list(dict.fromkeys(found))


# BVH
FRAME_COUNT = Note(
    "frame_count",
    "The header says {claimed} frames, and the file holds {found}.",
    "All that it holds are filtered. Check that the take is complete.",
)
FRAMES_MISSING = Unread(FRAME_COUNT.code, FRAME_COUNT.reason, FRAME_COUNT.advice)
REPEATED_AXIS = Unread(
    "repeated_axis", "The joint turns about one axis twice ({axes}).", "Export it with three different axes."
)
NO_CHANNEL = Note(
    "unkeyed", "The file has no keys for {axis}, which would have to change too.", "Export all three rotation channels."
)

# glTF
COMPRESSED = Unread(
    "compressed",
    "The keys are compressed with {extension}, so they were not checked.",
    "Run Unflip on the file before it is compressed.",
)
UNSIGNED = Note(
    "unsigned", "The keys are unsigned integers, which cannot be negative.", "Export the rotations as floats."
)
SHARED_DATA = Note(
    "shared_data",
    "Something else in the file uses the same numbers, and would change with them.",
    "Fix all that share them in one run, or export without merging duplicates.",
)
BUFFER_OUTSIDE = Note(
    "buffer_outside",
    "The buffer {uri!r} lies outside the file's folder, so it can be checked but not fixed.",
    "To fix the file, export it again with its buffers beside it.",
)
IMAGE_NOT_COPIED = Note(
    "image_not_copied",
    "The image {uri!r} is missing or lies outside the file's folder, so it was not copied.",
    "Put it where the output looks for it.",
)

# FBX
ORDER_IN_DOUBT = Note(
    "mixed_orders",
    "The rotation order is keyed, not active, or only for limits, so programs differ on it. Only whole turns are safe.",
    "Export with one active rotation order.",
)
LAYERED = TwinBan(
    "layers",
    "This rotation is added to that of another layer, number by number. Only whole turns are safe.",
    "Merge the take's layers, and export again.",
)
WEIGHTED = Note(
    "layers",
    "A layer mixes this rotation in by a weight, so other numbers would give other poses.",
    "Merge the take's layers, and export again.",
)
LIMITED = Note(
    "limited",
    "The node has rotation limits, which would clamp other numbers to other poses.",
    "Turn the limits off, and export again.",
)

# USD
NO_PLAIN_SAMPLES = Unread(
    "no_plain_samples",
    "The op has time samples that are blocked or no angles, so it was not checked.",
    "Export it with plain time samples.",
)
IS_A_SPLINE = Unread("no_plain_samples", "The op is a spline, so it was not checked.", "Export it with time samples.")
NO_OP_ORDER = Unread(
    "no_op_order",
    "The prim has several ops about single axes, and no xformOpOrder that says how they go together.",
    "Check the file that gives it one, or export it with one op such as rotateXYZ.",
)
_FLATTEN = "Flatten the stage, as usdcat can, and fix that file."
IN_CLIPS = Note("in_clips", "The samples are in value clips, where a fix would move the flip to a seam.", _FLATTEN)
OVER_LAYERS = Note("other_layer", "The rotation's ops lie in several layers, such as {name!r}.", _FLATTEN)
PLAYS_OTHERWISE = TwinBan(
    "shared_ops",
    "{prim} overrides some of these ops, or has them in another order or twice, and would take other poses. Only "
    "whole turns are safe.",
    "Export the rotation as one op, such as rotateXYZ.",
)
TWIN_OVER_VARIANTS = TwinBan(
    "shared_ops",
    "One of over {most} variants may override some of these ops, and take other poses. Only whole turns are safe.",
    "Export the rotation as one op, such as rotateXYZ.",
)
CANCELS = Note(
    "would_lengthen",
    "Another op of {prim} cancels a part of the step, so that the pose would turn further after the fix.",
    "Export the rotation as one op, such as rotateXYZ.",
)
TWIN_OVER_OPS = Note(
    "twin_over_ops",
    "The fix of a 180° flip changes several ops together. A layer that was not given, and that overrides only some of "
    "them, would get other poses.",
    "Give each file that uses this one in the same run.",
)
MISSING_LAYER = Unread("other_layer", "It uses {name!r}, which was not found.", "Put that file where it is looked for.")
TOO_MANY_VARIANTS = Unread(
    "too_many_variants", "Only {most} choices of its variants were checked.", "Give the layers of its variants too."
)
IN_PACKAGE = Note("in_package", "A .usdz package is only checked.", "Unpack it, fix its layers, and pack it again.")
PATHS_NOT_MOVED = Note(
    "paths_not_moved",
    "The output has its paths to other layers as they were, so from its folder it finds the originals, or nothing.",
    "Fix the layers in place. Or make those paths relative, and give the folder that holds all layers.",
)


@dataclass(frozen=True)
class OtherLayer(Note):
    """A sublayer or reference that has all of a rotation's samples."""

    path: str


NOT_GIVEN = Note("other_layer", "The samples are in {name!r}, which was not given.", "Give it too.")


def other_layer(name: str, path: Path) -> OtherLayer:
    note = NOT_GIVEN.about(name=name)
    return OtherLayer(note.code, note.reason, note.advice, str(path))
