# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The lines that the printed report gives one track, from its `to_dict()`."""

from collections.abc import Iterator
from dataclasses import dataclass

from . import kinds
from .findings import Smoothed, bridge_in_words
from .kinds import FLIP_NAMES, KINDS, Kind, swing_name
from .notes import WHICH_AXES
from .words import PYTHON, Advice, Data, and_more, counted, spelt_for

MOST_FRAMES = 5  # that a line lists, so that it stays one line
CONVERT_AGAIN = Advice.of("for the short way, $undo, and convert with $fix_unsure")


@dataclass(frozen=True)
class Details:
    """Words the findings of a track. It recommends only what its route can do to a scene, or to a file."""

    verbose: bool
    route: str
    is_of_file: bool

    def of(self, track: Data) -> Iterator[str]:
        with_own_lines = {
            kinds.FLIP: _flips_and_changes,
            kinds.UNSURE_STEP: self._unsure,
            kinds.JUMP: self._jumps,
            kinds.GLITCH: self._glitches,
            kinds.SWING: self._swings,
            kinds.BURST: self._bursts,
            kinds.SMOOTHED: _smoothed,
        }
        for kind in sorted(KINDS, key=lambda kind: kind.urgency):
            if kind in with_own_lines:
                yield from with_own_lines[kind](track)
            elif track[kind.key]:
                yield self._line(kind, track[kind.key])
        if self.verbose:
            for step in track["unsure"]:
                if step["likely_meant"]:
                    yield f"likely meant {_both_ways(step)}"
        yield from _conversion(track)

    def _line(self, kind: Kind, findings: list[Data]) -> str:
        line = kind.line.format(frames=_frames(findings), size=_size(findings))
        advice = kind.advice_for_file if self.is_of_file else spelt_for(self.route, kind.advice)
        return f"{line} {advice}".rstrip()

    def _remedy(self, track: Data, kind: Kind) -> str:
        """The advice for a kind of finding, or else what stands in its way."""
        if note := track["in_the_way"].get(kind.key):
            return f"it has to stay for now. {note['reason']} {note['advice']}"
        return spelt_for(self.route, kind.advice)

    def _unsure(self, track: Data) -> Iterator[str]:
        steps = [step for step in track["unsure"] if not step["likely_meant"]]
        for step in steps[:MOST_FRAMES]:
            yield f"unsure {_both_ways(step)}"
        if steps[MOST_FRAMES:]:
            yield f"also unsure {_frames(steps[MOST_FRAMES:])}"
        ties = [step for step in steps if _is_tie(step)]
        if len(ties) < len(steps) and track["conversion"]:  # which has put keys inside those steps
            yield spelt_for(self.route, CONVERT_AGAIN)
        elif len(ties) < len(steps):
            yield self._remedy(track, kinds.UNSURE_STEP)
        if ties and not (self.is_of_file or track["conversion"]):
            call = _call("turn", track, ties[0]["frame"], '"OTHER"')
            yield f"{self._in_python(call, 'Other Way')} carries on round instead of turning back"

    def _jumps(self, track: Data) -> Iterator[str]:
        jumps = track["jumps"]
        if jumps:
            yield self._line(kinds.JUMP, jumps)
        if self.is_of_file or not jumps:
            return
        frame = jumps[0]["frame"]
        obstacle = track["in_the_way"].get("jumps")
        if obstacle and obstacle["code"] != WHICH_AXES.code:
            yield self._remedy(track, kinds.JUMP)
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
        remedy = self._remedy(track, kinds.GLITCH)
        for is_mended, remark in ((True, "moved onto the path"), (False, remedy)):
            if group := [glitch for glitch in track["glitches"] if glitch["mended"] == is_mended]:
                longest = counted(max(glitch["length"] for glitch in group), "key")
                line = kinds.GLITCH.line.format(frames=_frames(group), size=_size(group), keys=longest)
                yield f"{line}; {remark}"

    def _bursts(self, track: Data) -> Iterator[str]:
        for burst in track["bursts"][:MOST_FRAMES]:
            frames = f"{burst['start']:.10g}, {burst['frame']:.10g}"
            call = f"smooth(owner, frames=({frames}), action=bpy.data.actions[{track['action']!r}])"
            remedy = f"; {call if self.route == PYTHON else 'unflip smooth --bursts'} smooths over it"
            line = kinds.BURST.line.format(**burst, size=_size([burst]))
            yield line if self.is_of_file else line + remedy
        if later := track["bursts"][MOST_FRAMES:]:
            yield f"also bursts ending {_frames(later)}"

    def _swings(self, track: Data) -> Iterator[str]:
        groups: dict[str, list[Data]] = {}
        for swing in track["swings"]:
            # In a file, slopes alone can make a step of one frame swing.
            label = "swing" if self.is_of_file else swing_name(swing["start"], swing["frame"])
            groups.setdefault(label, []).append(swing)
        for label, swings in groups.items():
            parts = [kinds.SWING.line.format(name=label, frames=_frames(swings), size=_size(swings))]
            if order := swings[0]["better_order"]:
                parts.append(f"{'an export in ' if self.is_of_file else ''}order {order} would do better")
            if not self.is_of_file:
                parts.append(self._remedy(track, kinds.SWING))
            yield "; ".join(parts)


def _call(function: str, track: Data, frame: float, *arguments: str) -> str:
    """The Python call for a finding, such as `mend(owner, 40, action=bpy.data.actions['Walk'])`.

    It has to name an action that is not active.
    """
    action = f"action=bpy.data.actions[{track['action']!r}]"
    return f"{function}({', '.join(['owner', f'{frame:.10g}', *arguments, action])})"


def _smoothed(track: Data) -> Iterator[str]:
    for smoothed in track["smoothed"]:
        yield kinds.SMOOTHED.line.format(bridge=bridge_in_words(Smoothed(**smoothed), track["keyed_controls"]))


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
        yield kinds.FLIP.line.format(name=FLIP_NAMES[kind], frames=_frames(group)) + remark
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
        yield kinds.SHIFT.line


def _is_tie(step: Data) -> bool:
    return step["degrees"] == step["short_degrees"]


def _both_ways(step: Data) -> str:
    kind = kinds.TIE if _is_tie(step) else kinds.UNSURE_STEP
    return kind.line.format(**step, name=FLIP_NAMES[step["kind"]])
