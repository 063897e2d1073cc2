# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The lines that the printed report gives one track, from its `to_dict()`."""

from collections.abc import Iterator, Mapping
from typing import Any

from .findings import CLIFF_CAUSE, JUMP_CAUSE, KIND_LABELS, swing_label
from .words import and_more, counted

MOST_FRAMES = 5

Data = Mapping[str, Any]


def details(track: Data, verbose: bool) -> Iterator[str]:
    yield from _flips(track["flips"])
    yield from _changes(track)
    yield from _unsure([step for step in track["unsure"] if not step["likely_meant"]])
    if jumps := track["jumps"]:
        yield f"pose jump {_frames(jumps)}, {_size(jumps)}. {JUMP_CAUSE}"
        yield f"mend(owner, {jumps[0]['frame']:g}) turns the later keys back"
    if spins := track["spins"]:
        # No switch is offered, because one that removes a spin removes them all.
        yield f"spin kept {_frames(spins)}"
    yield from _glitches(track)
    yield from _swings(track)
    if cliffs := track["cliffs"]:
        yield f"the curves jump {_frames(cliffs)}, {_size(cliffs)}. {CLIFF_CAUSE} Convert to another order helps."
    if verbose:
        yield from (f"likely meant {_both_ways(step)}" for step in track["unsure"] if step["likely_meant"])
    if done := track["conversion"]:
        keys = f"{done['keys_before']} -> {done['keys_after']} keys, largest error {done['max_error']:.2f}°"
        if track["straightened"]:
            keys += f", and {track['fit_error']:.2f}° outside those swings"
        if any(flip["fixable"] for flip in track["flips"]):
            keys += ", beside the fixed flips"
        yield f"{done['source']} -> {done['target']}" + (f", {keys}" if done["keys_before"] else "")


def _frames(findings: list[Data]) -> str:
    noun = "frames" if len(findings) > 1 else "frame"
    shown = ", ".join(f"{finding['frame']:g}" for finding in findings[:MOST_FRAMES])
    return f"at {noun} {shown}{and_more(len(findings) - MOST_FRAMES)}"


def _size(findings: list[Data]) -> str:
    return f"up to {max(finding['degrees'] for finding in findings):.0f}°"


def _flips(flips: list[Data]) -> Iterator[str]:
    groups: dict[tuple[str, str], list[Data]] = {}
    for flip in flips:
        groups.setdefault((flip["kind"], _remark_on(flip)), []).append(flip)
    for (kind, remark), group in groups.items():
        yield f"{KIND_LABELS[kind]} {_frames(group)}{remark}"


def _remark_on(flip: Data) -> str:
    if not flip["fixable"]:
        return " (left)"
    return " (worth a look)" if flip["worth_a_look"] else ""


def _changes(track: Data) -> Iterator[str]:
    if track["keys_added"]:
        yield counted(track["keys_added"], "new key")
    if track["keys_pinned"]:
        yield f"handles of {counted(track['keys_pinned'], 'key')} no longer automatic, to hold the motion around them"
    if track["aligned"]:
        yield "the whole clip shifts"


def _unsure(steps: list[Data]) -> Iterator[str]:
    for step in steps[:MOST_FRAMES]:
        yield f"unsure {_both_ways(step)}"
    if steps[MOST_FRAMES:]:
        yield f"also unsure {_frames(steps[MOST_FRAMES:])}"
    ties = [step for step in steps if _is_tie(step)]
    if len(ties) < len(steps):
        yield "fix_unsure=True (--fix-unsure) takes the short way"
    if ties:
        yield f'turn(owner, {ties[0]["frame"]:g}, "OTHER") carries on round instead of turning back'


def _is_tie(step: Data) -> bool:
    return step["degrees"] == step["short_degrees"]


def _both_ways(step: Data) -> str:
    where = f"at frame {step['frame']:g}"
    if _is_tie(step):
        return f"{where}: half a turn, which is as short either way round"
    ways = f"{step['degrees']:.0f}° as keyed, {step['short_degrees']:.0f}° the short way"
    return f"{where}: {ways} ({KIND_LABELS[step['kind']]} on {step['axes']})"


def _remedy(track: Data, option: str) -> str:
    """On a track with a note under `skipped`, the option may be the very thing that could not be done."""
    remedy = f"{option}=True (--{option.replace('_', '-')}) mends it"
    return f"{remedy} once the note above is dealt with" if track["skipped"] else remedy


def _glitches(track: Data) -> Iterator[str]:
    remarks = {True: "moved onto the path", False: _remedy(track, "mend_glitches")}
    for is_mended, remark in remarks.items():
        if group := [glitch for glitch in track["glitches"] if glitch["mended"] == is_mended]:
            longest = counted(max(glitch["length"] for glitch in group), "key")
            yield f"glitch ending {_frames(group)}, {_size(group)} and {longest}; {remark}"


def _swings(track: Data) -> Iterator[str]:
    if done := track["straightened"]:
        yield f"swing {_frames(done)}, {_size(done)}; put on the shortest arc"
    groups: dict[str, list[Data]] = {}
    for swing in track["swings"]:
        groups.setdefault(swing_label(swing["start"], swing["frame"]), []).append(swing)
    for label, swings in groups.items():
        order = swings[0]["better_order"]
        remedy = _remedy(track, "straighten") + (f", and order {order} would do better" if order else "")
        yield f"{label} {_frames(swings)}, {_size(swings)} off the shortest arc; {remedy}"
