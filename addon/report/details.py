"""The lines that the printed report gives one track, from its `to_dict()`."""

from collections.abc import Iterator, Mapping
from typing import Any

from .findings import JUMP_CAUSE, KIND_LABELS
from .words import and_more, counted

MOST_FRAMES = 5

Data = Mapping[str, Any]


def details(track: Data, verbose: bool) -> Iterator[str]:
    yield from _flips(track["flips"])
    yield from _changes(track)
    yield from _unsure([step for step in track["unsure"] if not step["likely_meant"]])
    if jumps := track["jumps"]:
        yield f"pose jump {_frames(jumps)}, {_size(jumps)}. {JUMP_CAUSE}"
    if spins := track["spins"]:
        # No switch is offered, because one that removes a spin removes them all.
        yield f"spin kept {_frames(spins)}"
    yield from _glitches(track["glitches"])
    if swings := track["swings"]:
        yield f"gimbal swing {_frames(swings)}, {_size(swings)}; {_swing_advice(swings)}"
    if verbose:
        yield from (f"likely meant {_both_ways(step)}" for step in track["unsure"] if step["likely_meant"])
    if done := track["conversion"]:
        keys = f"{done['keys_before']} -> {done['keys_after']} keys, largest error {done['max_error']:.2f}°"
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


def _glitches(glitches: list[Data]) -> Iterator[str]:
    remarks = {True: "moved onto the path", False: "mend_glitches=True (--mend-glitches) mends it"}
    for is_mended, remark in remarks.items():
        if group := [glitch for glitch in glitches if glitch["mended"] == is_mended]:
            yield f"glitch {_frames(group)}, {_size(group)}; {remark}"


def _swing_advice(swings: list[Data]) -> str:
    order = swings[0]["better_order"]
    return f"order {order} would do better" if order else "convert mends it"
