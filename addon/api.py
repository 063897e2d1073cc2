# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The public functions. They import Blender only when called, so that the package loads without it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .core.options import (
    ConvertOptions,
    FixOptions,
    MendOptions,
    ScanOptions,
    TurnOptions,
    checked_bones,
    checked_frames,
    checked_switch,
)
from .report.report import Report
from .report.snaps import Bridge, Cure, Snap
from .rotation.arrays import Floats
from .rotation.orders import OrderScore

Bones = str | Iterable[str] | None


def fix(
    targets: object = None,
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    keep_spins: bool = True,
    add_keys: bool = True,
    order: str | None = None,
    align_strips: bool = False,
    fix_unsure: bool = False,
    anchor: str | float = "FIRST",
    mend_glitches: bool = False,
    straighten: bool = False,
) -> Report:
    """Remove the flips from rotation curves, keeping every keyed pose.

    targets: an object (with its bones), pose bone, action or collection, or an iterable of them.
        None is the whole file.
    bones: names or glob patterns. Only these bones are fixed.
    frames: (first, last), in the action's own frames. Only flips that land in this range are fixed;
        later keys move along.
    keep_spins: keep whatever may be meant, such as 0° to 360°. False takes the nearest key everywhere.
    add_keys: add keys at a flip's edges where a channel lacks them. False reports those flips instead.
    order: the Euler order of actions whose owner cannot be found.
    align_strips: also shift whole clips, so that overlapping NLA strips blend the short way.
    fix_unsure: take the short way also on steps that could be a flip or a meant turn.
    anchor: which keys keep their numbers: "FIRST", "LAST", "MOST", those at a frame, or "ZERO" for
        whichever numbers are nearest to the rest pose.
    mend_glitches: turn back every throw that returns to the path. The one option that changes keyed poses.
    straighten: make every listed swing follow the shortest arc between its keys.

    Raises TargetError or OptionError before writing. Any later error restores what had been written.
    """
    options = _fix_options(locals())
    from .jobs import fixing

    return fixing.fix(targets, options)


def check(
    targets: object = None,
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    keep_spins: bool = True,
    add_keys: bool = True,
    order: str | None = None,
    align_strips: bool = False,
    fix_unsure: bool = False,
    anchor: str | float = "FIRST",
    mend_glitches: bool = False,
    straighten: bool = False,
    rigs: bool = False,
    cures: bool = True,
) -> Report:
    """Report what `fix` would do with the same arguments, and write nothing.

    rigs: also play the scene and each action, and list under `snaps` what `scan` would.
    cures: try the cures of those snaps, which takes most of the time.
    """
    options = _fix_options(locals())
    from .jobs import fixing, scanning

    if isinstance(targets, Iterator):  # it is read twice
        targets = list(targets)
    report = fixing.check(targets, options)
    if not checked_switch(rigs, "rigs"):
        return report
    return scanning.with_snaps(report, targets, options, with_cures=checked_switch(cures, "cures"))


def convert(
    targets: object,
    mode: str,
    *,
    bones: Bones = None,
    tolerance: float | None = 0.5,
    subframes: bool = True,
    fix_unsure: bool = False,
) -> Report:
    """Give owners another rotation mode, with flip-free curves that play the same motion.

    targets, bones: as for `fix`. An action stands for the owners that it animates.
    mode: an Euler order such as "XYZ", "BEST", "QUATERNION" or "AXIS_ANGLE".
    tolerance: how many degrees each owner may stray between keys, which adds up down a chain of bones.
        None converts the keys alone.
    subframes: whether keys may be added between frames, where whole frames cannot hold the tolerance.
    fix_unsure: as for `fix`. Without it, those steps play as keyed.

    An owner that cannot be converted safely is left whole, and the report says why.
    """
    options = ConvertOptions(
        mode=mode, bones=checked_bones(bones), tolerance=tolerance, subframes=subframes, fix_unsure=fix_unsure
    )
    from .jobs.converting import owners

    return owners.convert(targets, options)


def turn(owner: object, frame: float, way: str, *, axis: str | None = None, action: object = None) -> Report:
    """Choose how an object or pose bone turns in the step that ends at the key on `frame`.

    way: "SHORT", the "OTHER" way round, one turn "MORE" or "LESS", "KEEP" as keyed, or "STRAIGHT" along the
        shortest arc. Both end poses stay. Breakdown keys are added where the choice needs them to last.
    axis: "X", "Y" or "Z". Needed where the two keys are equal.
    action: by default the active one. `frame` is in its own frames.
    """
    options = TurnOptions(frame=frame, way=way, axis=axis)
    from .jobs import step_edits

    return step_edits.turn(owner, action, options)


def mend(
    owner: object, frame: float, *, action: object = None, earlier: bool = False, axes: str | None = None
) -> Report:
    """Mend the one glitch or pose jump of an object or pose bone that lands on `frame`. Keyed poses change.

    action: by default the active one. `frame` is in its own frames.
    earlier: for a jump, turn the keys before it, and not those after it.
    axes: for a jump, turn them about the owner's "OWN" axes or its "PARENT"'s. By default the motion around the jump
        decides, and a jump that fits both is left.
    """
    options = MendOptions(frame=frame, start=frame, earlier=earlier, axes=axes)
    from .jobs import step_edits

    return step_edits.mend(owner, action, options)


def rank_orders(owner: object) -> list[OrderScore]:
    """The six orders as (order, score), best first, over all the animation of an object or pose bone.

    A score of 0 is as far from gimbal lock as can be, and 1 is always at lock.
    """
    from .jobs.converting import best_order

    return best_order.rank_orders(owner)


def scan(
    targets: object = None,
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    actions: bool = False,
    cures: bool = True,
) -> Report:
    """Play the scene, and list under `snaps` the flips that constraints, IK and drivers make. Changes nothing.

    targets, bones: as for `fix`. None is every object and bone of the scene.
    frames: (first, last). By default the scene's range.
    actions: play each action of the targets alone, as a game exporter would, and not the scene.
    cures: try each snap's cures and advice, which takes most of the time.
    """
    options = ScanOptions(bones=checked_bones(bones), frames=checked_frames(frames), actions=actions, cures=cures)
    from .jobs import scanning

    return scanning.scan(targets, options)


def cure(snap: Snap, choice: int = 0) -> Cure:
    """Make one of a snap's `cures`, as an undo step of its own, and return it. The first moves other frames least."""
    from .jobs import scanning

    done = scanning.cure(snap, choice)
    scanning.push_undo("Unflip: Cure")
    return done


def smooth(target: object, *, frames: Sequence[float] | None = None, action: object = None) -> Report:
    """Smooth over a few frames, as an undo step of its own. The poses between the first and the last change.

    target: one of a scan's `snaps`, or an object or pose bone whose rotation keys are to be bridged.
    frames: (first, last), which keep their poses. For a snap they are those of the scan, and by default the shortest
        range that removes it. For an object or bone they are the action's own, and must be given.
    action: of an object or bone. By default the active one.

    What cannot be smoothed is left as it was, and the report says why.
    """
    frame_range = checked_frames(frames)
    from .jobs import scanning, smoothing

    report = smoothing.smooth(target, frame_range, action)
    if report.counts["changed"]:
        scanning.push_undo("Unflip: Smooth Over")
    return report


def remove_bridge(bridge: Bridge) -> Report:
    """Take out all that Smooth Over has added for one of a scan's `bridges`, as an undo step of its own."""
    from .jobs import bridges, scanning

    report = bridges.remove_bridge(bridge)
    if report.counts["changed"]:
        scanning.push_undo("Unflip: Remove Bridge")
    return report


def check_file(
    path: str | os.PathLike[str],
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    keep_spins: bool = True,
    add_keys: bool = True,
    order: str | None = None,
    align_strips: bool = False,
    fix_unsure: bool = False,
    anchor: str | float = "FIRST",
    mend_glitches: bool = False,
    straighten: bool = False,
) -> Report:
    """Report the flips in a BVH, glTF, FBX or USD file's own numbers. It needs no Blender, and takes `fix`'s options.

    A file gets no new keys, whatever `add_keys` says, and cannot honour `order`, `align_strips` or `straighten`.
    Raises OptionError for those three, and FileError for a file that cannot be read.
    """
    options = _fix_options(locals())
    from .jobs import delivered_files

    return delivered_files.check_file(Path(path), options)


def fix_file(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    keep_spins: bool = True,
    add_keys: bool = True,
    order: str | None = None,
    align_strips: bool = False,
    fix_unsure: bool = False,
    anchor: str | float = "FIRST",
    mend_glitches: bool = False,
    straighten: bool = False,
    overwrite: bool = True,
) -> Report:
    """Fix what `check_file` reports, and write the file to `output` with only its rotation numbers changed.

    overwrite: replace a file that is at `output`. If that is `path` itself, the original stays as a backup.
        False raises FileError instead.

    After an error nothing has been written.
    """
    options = _fix_options(locals())
    from .jobs import delivered_files

    return delivered_files.fix_file(Path(path), Path(output), options, overwrite=checked_switch(overwrite, "overwrite"))


def fix_array(
    values: ArrayLike,
    mode: str,
    *,
    frames: ArrayLike | None = None,
    degrees: bool = False,
    keep_spins: bool = True,
    fix_unsure: bool = False,
    anchor: str | float = "FIRST",
    mend_glitches: bool = False,
) -> tuple[Floats, Report]:
    """Remove the flips from rotations in an array. Returns a new float64 array, and the report. It needs no Blender.

    values: (n, 3) Euler angles as x, y, z, or (n, 4) as w, x, y, z or as angle, x, y, z.
    mode: an Euler order such as "XYZ", "QUATERNION" or "AXIS_ANGLE", as in Blender.
    frames: (n,), the frame of each row. By default 1, 2, 3 and so on, which counts as a bake.
    degrees: the angles are in degrees, and not in radians.

    The other options are those of `fix`. Raises OptionError for a wrong shape or mode, and for a NaN.
    """
    options = FixOptions(keep_spins=keep_spins, fix_unsure=fix_unsure, anchor=anchor, mend_glitches=mend_glitches)
    from .jobs import delivered_files

    return delivered_files.fix_array(values, mode, frames, checked_switch(degrees, "degrees"), options)


def _fix_options(arguments: dict[str, Any]) -> FixOptions:
    """Pick the options out of a function's arguments, and check them."""
    return FixOptions(**{option.name: arguments[option.name] for option in fields(FixOptions)})
