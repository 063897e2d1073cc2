# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A report in words. It works from `Report.to_dict()`, so that reports from other processes read the same."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import TypeVar

from .details import Details
from .kinds import KINDS
from .snaps import BREAK, CYCLE, IN_THE_KEYS, KEYED_TURN, POLE_ON_LINE, WHIP
from .words import COMMAND_LINE, PYTHON, Advice, Data, and_more, counted, printable, side_effect, spelt_for

MOST_BLOCKS = 12  # of each sort, which is about a screen of a terminal
TO_SMOOTH_OVER = Advice.of("For Smooth Over, use $smooth_over.")
TO_SMOOTH_OVER_WHIPS = "For Smooth Over on whips too, use unflip smooth --whips."
TO_TAKE_THE_SHORT_WAY = Advice.of("Short Way is done $with_turn.")
SEE_ALL = Advice.of("$see_all")
INCOMPLETE = "but not everything could be read"

Block = list[str]  # lines that are shown or left out together
Noted = TypeVar("Noted")


def counts_for_people(counts: Mapping[str, int]) -> dict[str, int]:
    """The counts as they are printed, where a rotation with nothing to fix is not called skipped."""
    return {**counts, "skipped": counts["skipped"] - counts["harmless"]}


def headline(operation: str, counts: Mapping[str, int], owners: str | None = None) -> str:
    """A report in one line. `owners`: the names of those with flips, to say in place of a count of rotations."""
    return ", ".join([_outcome(operation, counts, owners), *_further_counts(operation, counts)])


def _outcome(operation: str, counts: Mapping[str, int], owners: str | None) -> str:
    flips = counted(counts["flips"], "flip")
    fixed = counted(counts["fixed"], "flip")
    tracks = counted(counts["tracks"], "rotation")
    steps = max(counts["changed"], counts["fixed"])  # one answer may settle several
    snaps_left = f", {counted(counts['snaps'], 'snap')} left" if counts["snaps"] else ""
    match operation:
        case "check" | "fix" if not counts["tracks"]:
            return "No rotation curves found"
        case "check" | "fix" if not counts["flips"] and counts["unread"]:
            return "No flips found"
        case "check" | "fix" if not counts["flips"]:
            return f"No flips in {tracks}" if owners is None else "No flips"
        case "check":
            return f"Found {flips} in {tracks}" if owners is None else f"{flips} in {owners}"
        case "fix":
            where = f"{counts['changed']} of {tracks}" if owners is None else owners
            return f"Fixed {fixed} in {where}"
        case "convert":
            converted = f"Converted {counted(counts['converted'], 'rotation')}"
            return f"{converted}, fixed {fixed}" if counts["fixed"] else converted
        case "scan" if counts["snaps"]:
            return "Found " + " and ".join(_counts_of_snaps(counts))
        case "scan":
            return "No snaps in what could be played" if counts["unread"] else "No snaps"
        case "turn" if steps:
            return f"Changed {counted(steps, 'step')}"
        case "mend" if counts["mended"]:
            return f"Mended {counted(counts['changed'], 'rotation')}"
        case "smooth" if counts["smoothed"]:
            return f"Smoothed over {counted(counts['smoothed'], 'range')}{snaps_left}"
        case "smooth":
            return f"Nothing changed{snaps_left}"
        case "remove_bridge" if counts["changed"]:
            return "Removed the bridge"
    return "Nothing changed"


def _counts_of_snaps(counts: Mapping[str, int]) -> list[str]:
    whips = counts["snaps"] - counts["breaks"] - counts["switches"] - counts["cycles"]
    by_noun = {
        "break": counts["breaks"],
        "whip": whips,
        "switch": counts["switches"],
        "dependency cycle": counts["cycles"],
    }
    return [counted(number, noun) for noun, number in by_noun.items() if number]


def _further_counts(operation: str, counts: Mapping[str, int]) -> list[str]:
    """What a headline says after the flips, such as "2 spins kept"."""
    counts = counts_for_people(counts)
    is_check = operation == "check"
    extras = {
        "unfixable": f"{counts['unfixable']} cannot be fixed safely",
        "keys_added": f"{counted(counts['keys_added'], 'key')} {'to add' if is_check else 'added'}",
        "aligned": f"{counts['aligned']} {'to align' if is_check else 'aligned'}",
        **_counts_of_kinds(counts, is_check),
        "skipped": f"{counted(counts['skipped'], 'rotation')} skipped",
        "passed_over": f"{counted(counts['passed_over'], 'unanimated bone')} left in the old mode",
        "stale": counted(counts["stale"], "stale bridge"),
        "warnings": counted(counts["warnings"], "warning"),
    }
    if counts["unfixable"] and operation != "convert":
        del extras["skipped"]  # it would mostly count the same trouble again
    if operation == "mend" and counts["mended"]:
        del extras["glitches"], extras["mended"]
    parts = [text for key, text in extras.items() if counts[key]]
    if is_check and counts["snaps"]:
        parts.append(f"{counted(counts['snaps'], 'snap')} in rigs")
    jumps = counts["glitches"] - counts["mended"] + counts["jumps"]
    if operation == "fix" and counts["flips"] and jumps:
        parts.append("so a jump remains" if jumps == 1 else "so jumps remain")
    if counts["unread"] and operation != "scan":
        parts.append(INCOMPLETE)
    elif counts["unread"] and counts["snaps"]:
        parts.append("but not everything could be played")
    return parts


def _counts_of_kinds(counts: Mapping[str, int], is_check: bool) -> dict[str, str]:
    words = {}
    for kind in KINDS:
        if not kind.noun:
            continue
        words[kind.key] = counted(counts[kind.key], kind.noun) + kind.outcome[is_check]
        if kind.key == "glitches":
            words["mended"] = f"{counts['mended']} {'to mend' if is_check else 'mended'}"
    return words


def title(track: Data) -> str:
    kind = track["order"] or track["property"]
    if track["order"] and track["property"].startswith("delta"):
        kind += ", delta"
    action = f" in {track['action']}" if track["action"] else ""
    return f"{track['owner'] or '(no owner)'}{action} ({kind})"


def causes(noted: Iterable[tuple[str | None, str, Noted]]) -> list[list[Noted]]:
    """Items that each come with an action and a note's code, in one group per cause and action."""
    groups: dict[tuple[str | None, str], list[Noted]] = {}
    for action, code, item in noted:
        groups.setdefault((action, code), []).append(item)
    return list(groups.values())


def summary(report: Data, verbose: bool = False, route: str = PYTHON) -> str:
    """The printed report. Its notes are taken to be spelt for `route` already.

    `verbose`: also spell out the harmless notes and the turns that are likely meant, and leave out no track.
    """
    counts, tracks = report["counts"], report["tracks"]
    lines = [headline(report["operation"], counts) + "."]
    lines += remark_lines(report)
    lines += [f"  warning: {note['reason']} {note['advice']}" for note in report["warnings"]]

    blocked = [track for track in tracks if not track["harmless"]]
    notes = [*_cause_blocks(blocked, "skipped", "skipped"), *_cause_blocks(tracks, "warnings", "warning")]
    if verbose:
        notes += _cause_blocks([track for track in tracks if track["harmless"]], "skipped", "skipped")
    findings = _track_blocks(tracks, Details(verbose, route, report["is_of_file"]))
    snaps = [_snap_block(snap, route) for snap in report["snaps"]]
    bridges = [_bridge_block(bridge, route) for bridge in report["bridges"] if verbose or bridge["stale"]]
    for blocks in (notes, findings, bridges, snaps):
        lines += _lines_of(blocks, len(blocks) if verbose else MOST_BLOCKS, route)
    lines += _ways_to_buttons(report, route)
    if verbose:
        for owner in report["passed_over"]:
            lines.append(f"  passed over: {owner['owner']} ({owner['mode']}): {owner['code']}")
    else:
        lines += _counted_lines(report["operation"], counts, spelt_for(route, SEE_ALL))
    return "\n".join(map(printable, lines))


def remark_lines(report: Data) -> list[str]:
    return [f"  {note['reason']} {note['advice']}" for note in report["remarks"]]


def _lines_of(blocks: list[Block], most: int, route: str) -> list[str]:
    lines = list(chain.from_iterable(blocks[:most]))
    if len(blocks) > most:
        lines.append(f"  ... and {len(blocks) - most} more; {spelt_for(route, SEE_ALL)}.")
    return lines


def _cause_blocks(tracks: list[Data], key: str, label: str) -> Iterator[Block]:
    noted = []
    for track in tracks:
        for note in track[key]:
            noted.append((track["action"], note["code"], (track, note)))
    for group in causes(noted):
        track, note = group[0]
        others = len({id(other) for other, _ in group}) - 1
        yield [f"  {label}: {title(track)}{and_more(others)}: {note['reason']} {note['advice']}"]


def _track_blocks(tracks: list[Data], details: Details) -> list[Block]:
    blocks = []
    for track in sorted(tracks, key=_urgency, reverse=True):
        if lines := list(details.of(track)):
            blocks.append([f"  {title(track)}", *(f"    {line}" for line in lines)])
    return blocks


def _snap_block(snap: Data, route: str) -> Block:
    action = f" in {snap['action']}" if snap["action"] else ""
    cures = []
    for number, cure in enumerate(snap["cures"]):
        how = f"cure {number}" if route == PYTHON else "Find in Blender offers"
        cures.append(
            f"{how}: {cure['words']} (moves other frames by up to {side_effect(cure['moves'], cure['shifts'])})"
        )
    has_advice = not cures or snap["cause"]["code"] in (*IN_THE_KEYS, POLE_ON_LINE)
    lines = [snap["cause"]["reason"], *[snap["advice"]] * has_advice, *cures]
    heading = f"  {snap['owner']}{action}: {snap['kind']} of {snap['degrees']:.0f}° at frame {snap['frame']}"
    if snap["kind"] == CYCLE:
        heading = f"  {snap['owner']}{action}: dependency cycle, seen at frame {snap['frame']}"
    if control := snap["cause"]["control"]:
        heading += f" (control: {control['bone'] or control['object']})"
    return [heading, *(f"    {line}" for line in lines)]


def _ways_to_buttons(report: Data, route: str) -> Iterator[str]:
    """Say what stands for the buttons that the snaps' advice names, since a printed report has none."""
    kinds = {snap["kind"] for snap in report["snaps"]}
    is_smoothing = report["operation"] == "smooth"
    if WHIP in kinds and route == COMMAND_LINE:
        may_have_been_refused = is_smoothing and report["counts"]["skipped"]
        if not may_have_been_refused:
            yield f"  {TO_SMOOTH_OVER_WHIPS}"
    elif kinds & {BREAK, WHIP} and not is_smoothing:
        yield f"  {spelt_for(route, TO_SMOOTH_OVER)}"
    if any(snap["cause"]["code"] == KEYED_TURN for snap in report["snaps"]):
        yield f"  {spelt_for(route, TO_TAKE_THE_SHORT_WAY)}"


def _bridge_block(bridge: Data, route: str) -> Block:
    action = f" in {bridge['action']}" if bridge["action"] else ""
    heading = f"  {bridge['owner']}{action}: bridge on frames {bridge['start']:g} to {bridge['frame']:g}"
    remedy = "remove_bridge() takes it out" if route == PYTHON else "Find in Blender offers Remove and Rebuild"
    return [f"{heading}, stale", f"    {bridge['reason']} {remedy}."] if bridge["stale"] else [heading]


def _urgency(track: Data) -> tuple[bool, ...]:
    is_blocked = bool(track["skipped"]) and not track["harmless"]
    has_question = not all(step["likely_meant"] for step in track["unsure"])
    return is_blocked, has_question, bool(track["jumps"]), bool(track["flips"])


def _counted_lines(operation: str, counts: Mapping[str, int], see_all: str) -> Iterator[str]:
    if counts["likely_meant"]:
        steps = counted(counts["likely_meant"], "unsure step")
        yield f"  {steps} likely meant, since the short way is long too; {see_all}."
    if counts["harmless"] and operation == "smooth":
        yield f"  {counted(counts['harmless'], 'snap')} had gone already."
    elif counts["harmless"]:
        rotations = counted(counts["harmless"], "rotation")
        yield f"  {rotations} with notes that hide no flip; {see_all}."
