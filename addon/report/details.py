# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The lines that the printed report gives one track, from its `to_dict()`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .findings import KIND_LABELS, KINDS, Kind, Smoothed, bridge_in_words, swing_label
from .notes import WHICH_AXES
from .words import PYTHON, and_more, counted, spelt_for

MOST_FRAMES = 5

Data = Mapping[str, Any]


@dataclass(frozen=True)
class Details:
    """Words the findings of a track. It recommends only what its route can do to a scene, or to a file."""

    verbose: bool
    route: str
    is_of_file: bool

    def of(self, track: Data) -> Iterator[str]:
        own_lines = {
            "flips": _flips_and_changes,
            "unsure": self._unsure,
            "jumps": self._how_to_mend_jumps,
            "glitches": self._glitches,
            "swings": self._swings,
            "bursts": self._bursts,
            "smoothed": _smoothed,
        }
        for kind in sorted(KINDS, key=lambda kind: kind.urgency):
            if kind.line and track[kind.key]:
                yield self._line(kind, track[kind.key])
            if kind.key in own_lines:
                yield from own_lines[kind.key](track)
        if self.verbose:
            yield from (f"likely meant {_both_ways(step)}" for step in track["unsure"] if step["likely_meant"])
        yield from _conversion(track)

    def _line(self, kind: Kind, findings: list[Data]) -> str:
        line = kind.line.format(frames=_frames(findings), size=_size(findings))
        return f"{line} {self._spelt(kind.advice[self.is_of_file])}".rstrip()

    def _spelt(self, advice: str) -> str:
        return spelt_for(self.route, advice)

    def _remedy(self, track: Data, findings: str, advice: str) -> str:
        """`advice`, or else what stands in its way."""
        if note := track["in_the_way"].get(findings):
            return f"it has to stay for now. {note['reason']} {note['advice']}"
        return self._spelt(advice)

    def _unsure(self, track: Data) -> Iterator[str]:
        steps = [step for step in track["unsure"] if not step["likely_meant"]]
        for step in steps[:MOST_FRAMES]:
            yield f"unsure {_both_ways(step)}"
        if steps[MOST_FRAMES:]:
            yield f"also unsure {_frames(steps[MOST_FRAMES:])}"
        ties = [step for step in steps if _is_tie(step)]
        if len(ties) < len(steps) and track["conversion"]:  # which has put keys inside those steps
            yield self._spelt("for the short way, undo or reopen the file, and convert with fix_unsure=True")
        elif len(ties) < len(steps):
            yield self._remedy(track, "unsure", "fixing with fix_unsure=True takes the short way")
        if ties and not (self.is_of_file or track["conversion"]):
            call = _call("turn", track, ties[0]["frame"], '"OTHER"')
            yield f"{self._in_python(call, 'Other Way')} carries on round instead of turning back"

    def _how_to_mend_jumps(self, track: Data) -> Iterator[str]:
        jumps = track["jumps"]
        if self.is_of_file or not jumps:
            return
        frame, obstacle = jumps[0]["frame"], track["in_the_way"].get("jumps")
        if obstacle and obstacle["code"] != WHICH_AXES.code:
            yield self._remedy(track, "jumps", "")
        elif track["starts_with_jump"]:
            yield f"{self._in_python(_call('mend', track, frame, 'earlier=True'), 'Mend Earlier')} turns the first key"
        else:
            call = _call("mend", track, frame, *(['axes="OWN"'] if obstacle else []))
            choice = f". {obstacle['reason']} {obstacle['advice']}" if obstacle else ""
            yield f"{self._in_python(call, 'Mend')} turns the later keys back{choice}"

    def _in_python(self, call: str, button: str) -> str:
        """Name a `call` for Python, or else the `button`, since the command line has no flag for it."""
        return call if self.route == PYTHON else f"{button}, in Blender's Unflip tab,"

    def _glitches(self, track: Data) -> Iterator[str]:
        remedy = self._remedy(track, "glitches", "fixing with mend_glitches=True mends it")
        for is_mended, remark in ((True, "moved onto the path"), (False, remedy)):
            if group := [glitch for glitch in track["glitches"] if glitch["mended"] == is_mended]:
                longest = counted(max(glitch["length"] for glitch in group), "key")
                yield f"glitch ending {_frames(group)}, {_size(group)} and {longest}; {remark}"

    def _bursts(self, track: Data) -> Iterator[str]:
        for burst in track["bursts"][:MOST_FRAMES]:
            frames = f"{burst['start']:.10g}, {burst['frame']:.10g}"
            call = f"smooth(owner, frames=({frames}), action=bpy.data.actions[{track['action']!r}])"
            remedy = f"; {call if self.route == PYTHON else 'unflip smooth --bursts'} smooths over it"
            line = f"burst on frames {burst['start']:g} to {burst['frame']:g}, {_size([burst])} in a step"
            yield line if self.is_of_file else line + remedy
        if later := track["bursts"][MOST_FRAMES:]:
            yield f"also bursts ending {_frames(later)}"

    def _swings(self, track: Data) -> Iterator[str]:
        groups: dict[str, list[Data]] = {}
        for swing in track["swings"]:
            # In a file, slopes alone can make a step of one frame swing.
            label = "swing" if self.is_of_file else swing_label(swing["start"], swing["frame"])
            groups.setdefault(label, []).append(swing)
        for label, swings in groups.items():
            parts = [f"{label} {_frames(swings)}, {_size(swings)} off the shortest arc"]
            if order := swings[0]["better_order"]:
                parts.append(f"{'an export in ' if self.is_of_file else ''}order {order} would do better")
            if not self.is_of_file:
                parts.append(self._remedy(track, "swings", "fixing with straighten=True mends it"))
            yield "; ".join(parts)


def _call(function: str, track: Data, frame: float, *arguments: str) -> str:
    """The Python call for a finding, such as `mend(owner, 40, action=bpy.data.actions['Walk'])`.

    It has to name an action that is not active.
    """
    action = f"action=bpy.data.actions[{track['action']!r}]"
    return f"{function}({', '.join(['owner', f'{frame:.10g}', *arguments, action])})"


def _smoothed(track: Data) -> Iterator[str]:
    for smoothed in track["smoothed"]:
        yield f"smoothed over: {bridge_in_words(Smoothed(**smoothed), track['keyed_controls'])}"


def _conversion(track: Data) -> Iterator[str]:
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


def _flips_and_changes(track: Data) -> Iterator[str]:
    groups: dict[tuple[str, str], list[Data]] = {}
    for flip in track["flips"]:
        groups.setdefault((flip["kind"], _remark_on(flip)), []).append(flip)
    for (kind, remark), group in groups.items():
        yield f"{KIND_LABELS[kind]} {_frames(group)}{remark}"
    yield from _changes(track)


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


def _is_tie(step: Data) -> bool:
    return step["degrees"] == step["short_degrees"]


def _both_ways(step: Data) -> str:
    where = f"at frame {step['frame']:g}"
    if _is_tie(step):
        return f"{where}: half a turn, which is as short either way round"
    ways = f"{step['degrees']:.0f}° as keyed, {step['short_degrees']:.0f}° the short way"
    return f"{where}: {ways} ({KIND_LABELS[step['kind']]} on {step['axes']})"
