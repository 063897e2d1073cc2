"""Reports in the words of the buttons, where the report's own are those of Python and the command line."""

import math
from collections.abc import Iterable

import numpy as np

from ..jobs import Preview
from ..report import notes
from ..report.notes import Note
from ..report.report import Report
from ..report.words import and_more

MOST_NAMES = 3
LOCK_SPLIT = (
    "Here two axes line up (gimbal lock), so many pairs of their values give the same pose. "
    "The keyed pair makes a detour; the fix takes one between the neighbours."
)
_ADVICE = {
    notes.UNKNOWN_ORDER.advice: "Assign the action to its object or rig.",
    notes.NEEDS_KEYS.advice: "Key it there, or turn on Add Keys under Options.",
    notes.LONG_BLEND.advice: "Turn on Align NLA Strips under Options, and press Fix.",
}


def say(note: Note) -> str:
    return f"{note.reason} {_ADVICE.get(note.advice, note.advice)}"


def listed(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    return ", ".join(unique[:MOST_NAMES]) + and_more(len(unique) - MOST_NAMES)


def in_actions(names: Iterable[str]) -> str:
    unique = sorted(set(names))
    return f"in {unique[0]}" if len(unique) == 1 else f"in {len(unique)} actions"


def outcome(report: Report) -> str:
    """For the status bar: the counts, and the actions that changed or the owners that got each mode."""
    modes: dict[str, list[str]] = {}
    for track in report.tracks:
        if track.conversion:
            modes.setdefault(track.conversion.target, []).append(track.bone or track.object or "")
    if modes:
        return f"{report.headline}: " + "; ".join(f"{mode} for {listed(names)}" for mode, names in modes.items())
    actions = [track.action for track in report.tracks if track.changed and track.action]
    return f"{report.headline} ({listed(actions)})" if actions else report.headline


def numbers(preview: Preview, start: float, frame: float) -> list[str]:
    """For each channel that changes, a line such as "Z: 178° to -176°, becomes 184°"."""
    lines = []
    for n, axis in enumerate(preview.axes):
        old, new = (np.interp([start, frame], preview.frames, side[n]) for side in (preview.before, preview.after))
        first, last, new_first, new_last = (_number(value, n in preview.angles) for value in (*old, *new))
        if first != new_first:
            lines.append(f"{axis}: {first} to {last}, becomes {new_first} to {new_last}")
        elif last != new_last:
            lines.append(f"{axis}: {first} to {last}, becomes {new_last}")
    return lines


def _number(value: float, is_angle: bool) -> str:
    return f"{round(math.degrees(value))}°" if is_angle else f"{round(value, 2) + 0:g}"


def tail(name: str, room: int) -> str:
    """Names in a rig differ at the end, where Blender would cut them."""
    return name if len(name) <= room else "…" + name[len(name) - room + 1 :]
