# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reports in the words of the buttons, where the report's own are those of Python and the command line."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..jobs.previews import Preview, StepPreview
from ..report import summary
from ..report.findings import Conversion
from ..report.notes import Note
from ..report.report import Report
from ..report.snaps import Snap
from ..report.summary import causes
from ..report.words import TAB, and_more, counted, spelt_for

MOST_NAMES = 3  # so that a headline fits the status bar
_MODE_NAMES = {"QUATERNION": "Quaternion", "AXIS_ANGLE": "Axis Angle"}
_TURNED_BY_IK = "IK turns the limb suddenly by {turn} as {held} moves."
_SNAP_SENTENCES = {  # by the code of its cause
    **dict.fromkeys(("no_pole", "ik_limit", "out_of_reach", "straight_chain", "ik"), _TURNED_BY_IK),
    **dict.fromkeys(("half_turn", "angle_jumps", "bendy_bone"), "A twist pops by {turn} as {held} turns."),
    **dict.fromkeys(("constraint", "driver", "shape_key"), "The rig pops by {turn} as {held} moves."),
    "pole_on_line": "The limb swings round by {turn} as it passes {held}.",
    "pole": "{owner} swings round by {turn} as {held} passes it.",
    "switch": "{key} on {held} switches, and the pose jumps by {turn}.",
    "keyed_turn": "{held} goes the long way, and the rig pops by {turn}.",
    "smoothing_keys": "Smooth Over's keys on {held} no longer fit, and the limb pops by {turn}.",
    "stacked_keys": "{held} jumps, and the rig pops by {turn}.",
}
ONLY_CURVES = "Only curves were read, and constraints or drivers are at work here. Find plays those too."


def say(note: Note) -> str:
    return f"{note.reason} {spelt_for(TAB, note.advice)}"


def listed(names: Iterable[str], most: int = MOST_NAMES) -> str:
    unique = list(dict.fromkeys(names))
    return ", ".join(unique[:most]) + and_more(len(unique) - most)


def in_actions(names: Iterable[str]) -> str:
    unique = sorted(set(names))
    return f"Action: {unique[0]}" if len(unique) == 1 else f"In {len(unique)} actions"


def what_was_played(request_frames: Sequence[float], around: int | None) -> str:
    """A sentence on the frames that a scan has played, unless those are all."""
    if around is not None:
        return f"Played only the frames around {around}. Find plays all."
    first, last = request_frames
    return f"Played only frames {first:g} to {last:g}." if math.isfinite(first) else ""


def what_happens(snap: Snap) -> str:
    """A snap in an animator's words, with the control that they hold and no constraint."""
    control = snap.cause.control
    held = (control.bone or control.object) if control else None
    sentence = _SNAP_SENTENCES.get(snap.cause.code) if held else None
    action = f" in {snap.action}" if snap.action else ""
    turn = f"{snap.degrees:.0f}°{action}"
    owner = snap.bone or snap.object
    return (sentence or "{owner} turns {turn} in one frame.").format(owner=owner, held=held, turn=turn, key=snap.switch)


def headline(report: Report) -> str:
    """The report's headline, but with the owners' names in place of a count of rotations."""
    counts = report.counts
    if report.operation not in ("fix", "check") or not counts["tracks"]:
        return report.headline
    owners = [track.bone or track.object or track.action for track in report.tracks if track.flips]
    # Steps that are likely meant have rows of another name.
    counts["unsure"] -= counts["likely_meant"]
    parts = [summary.headline(report.operation, counts, listed(owners))]
    if counts["likely_meant"]:
        parts.append(f"{counts['likely_meant']} likely meant")
    if with_cliffs := sum(bool(track.cliffs) for track in report.tracks):
        parts.append(f"cliffs in {counted(with_cliffs, 'rotation')}")
    return ", ".join(parts)


def _new_modes(report: Report) -> list[str]:
    owners: dict[str, list[str]] = {}
    for track in report.tracks:
        if track.conversion:
            owners.setdefault(track.conversion.target, []).append(track.bone or track.object or "")
    return [f"{_MODE_NAMES.get(mode, mode)} for {listed(names)}" for mode, names in owners.items()]


def _already_in_mode(report: Report) -> list[str]:
    """The owners of which no track was converted or left."""
    owners = {(track.object, track.bone): track.bone or track.object or "" for track in report.tracks}
    handled = {(track.object, track.bone) for track in report.tracks if track.conversion or track.skipped}
    return [name for owner, name in owners.items() if owner not in handled]


def outcome(report: Report) -> str:
    """A job's outcome for the status bar: the counts, and the actions that changed or the owners that got each mode."""
    if modes := _new_modes(report):
        return f"{report.headline}: {'; '.join(modes)}"
    actions = [track.action for track in report.tracks if track.changed and track.action]
    return f"{headline(report)}. Changed {listed(actions)}" if actions else headline(report)


def _about_keys(conversions: list[Conversion]) -> list[str]:
    """A sentence on how many keys a conversion has added.

    Counted by curve, since a quaternion has four of them and Euler angles have three.
    """
    before = round(sum(conversion.keys_before / _curves_in(conversion.source) for conversion in conversions))
    after = round(sum(conversion.keys_after / _curves_in(conversion.target) for conversion in conversions))
    if after <= before:
        return []
    return [f"To follow the motion, {before} keys became about {after}, and handles are Aligned where they need to be."]


def _curves_in(mode: str) -> int:
    return 4 if mode in _MODE_NAMES else 3


def conversion(report: Report) -> list[str]:
    """The lines about a conversion for the panel: who got which mode, how exact it is, and what was left or wants a
    look.
    """
    lines = [f"{line}." for line in _new_modes(report)] or ["Nothing was converted."]
    if staying := _already_in_mode(report):
        lines.append(f"No new mode is needed for {listed(staying)}.")
    fixed = report.counts["fixed"]
    if fixed:
        lines.append(f"Fixed {counted(fixed, 'flip')}.")
    if doubts := report.counts["unsure"] - report.counts["likely_meant"]:
        lines.append(f"Kept {counted(doubts, 'unsure step')} as keyed. To decide for yourself, undo and press Find.")
    converted = [track for track in report.tracks if track.conversion and track.action]
    lines += _about_keys([track.conversion for track in converted])
    straightened = report.counts["straightened"]
    if straightened:
        most = max(track.conversion.max_error for track in converted)
        lines.append(f"Straightened {counted(straightened, 'gimbal swing')} between frames, by up to {most:.0f}°.")
    if converted:
        subject = "Otherwise the motion" if fixed or straightened else "The motion"
        lines.append(f"{subject} is within {max(track.fit_error for track in converted):.2f}° of what it was.")
    for kind, label in (("skipped", "Left"), ("warnings", "Check")):
        noted = []
        for track in report.tracks:
            for note in getattr(track, kind):
                noted.append((None, note.code, (track, note)))
        for group in causes(noted):
            owners = listed(track.bone or track.object or track.action or "" for track, _ in group)
            lines.append(f"{label} {owners}: {say(group[0][1])}")
    lines += map(say, report.warnings)
    if report.passed_over:
        lines.append(f"{counted(len(report.passed_over), 'unanimated bone')} kept the old mode.")
    return lines


def name_of_other_way(choices: Sequence[str], preview: StepPreview) -> str:
    if "MEND" in choices or "MEND_EARLIER" in choices:
        return "mended"
    if "SMOOTH" in choices:
        return "smoothed"
    if tuple(choices) == ("STRAIGHT",):
        return "straightened"
    goes_back = preview.keyed.direction @ preview.other.direction < -0.01
    return "the other way" if goes_back else "the short way"


def both_ways(choices: Sequence[str], preview: StepPreview) -> str:
    other = f"{preview.other.degrees:.0f}° {name_of_other_way(choices, preview)}"
    return f"Turns {preview.keyed.degrees:.0f}° as keyed, or {other}."


def numbers(preview: Preview, start: float, frame: float) -> list[str]:
    """For each angle that changes, a line such as "Z: 178° to -176°, becomes 184°". A quaternion has none."""
    lines = []
    for channel in preview.angles:
        first, last = _degrees_at((start, frame), preview.frames, preview.before[channel])
        new_first, new_last = _degrees_at((start, frame), preview.frames, preview.after[channel])
        keyed = f"{preview.axes[channel] if len(preview.angles) > 1 else 'Angle'}: {first} to {last}"
        if first != new_first:
            lines.append(f"{keyed}, becomes {new_first} to {new_last}")
        elif last != new_last:
            lines.append(f"{keyed}, becomes {new_last}")
    return lines


def _degrees_at(wanted: Sequence[float], frames: np.ndarray, radians: np.ndarray) -> list[str]:
    return [f"{round(math.degrees(value))}°" for value in np.interp(wanted, frames, radians)]


def tail(name: str, room: int) -> str:
    """Shorten a name to its end. Names in a rig differ at the end, where Blender would cut them."""
    return name if len(name) <= room else "…" + name[len(name) - room + 1 :]
