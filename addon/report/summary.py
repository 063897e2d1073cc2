"""A report in words. It works from `Report.to_dict()`, so that reports from other processes read the same."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from .findings import KIND_LABELS

MOST_BLOCKS = 12
MOST_FRAMES = 5

Data = Mapping[str, Any]
Item = TypeVar("Item")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}{'es' if noun.endswith('ch') else 's'}"


def and_more(number: int) -> str:
    return f" and {number} more" if number > 0 else ""


def printable(text: str) -> str:
    """Names may hold line breaks and terminal codes, which must not act as such."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def headline(operation: str, counts: Mapping[str, int]) -> str:
    tracks = counted(counts["tracks"], "rotation")
    if operation == "convert":
        parts = [f"Converted {counted(counts['converted'], 'rotation')}"]
        parts += [f"fixed {counted(counts['fixed'], 'flip')}"] if counts["fixed"] else []
    elif operation == "turn":
        parts = [f"Changed {counted(counts['changed'], 'step')}" if counts["changed"] else "Nothing changed"]
    elif not counts["tracks"]:
        parts = ["No rotation curves found"]
    elif not counts["flips"]:
        parts = [f"No flips in {tracks}"]
    elif operation == "check":
        parts = [f"Found {counted(counts['flips'], 'flip')} in {tracks}"]
    else:
        parts = [f"Fixed {counted(counts['fixed'], 'flip')} in {counts['changed']} of {tracks}"]
    extras = {
        "unfixable": f"{counts['unfixable']} cannot be fixed safely",
        "keys_added": f"{counted(counts['keys_added'], 'key')} {'to add' if operation == 'check' else 'added'}",
        "aligned": f"{counts['aligned']} {'to align' if operation == 'check' else 'aligned'}",
        "unsure": f"{counted(counts['unsure'], 'unsure step')} left as keyed",
        "spins": f"{counted(counts['spins'], 'spin')} kept",
        "swings": counted(counts["swings"], "gimbal swing"),
        "glitches": counted(counts["glitches"], "glitch"),
        "mended": f"{counts['mended']} {'to mend' if operation == 'check' else 'mended'}",
        "skipped": f"{counted(counts['skipped'], 'rotation')} skipped",
        "warnings": counted(counts["warnings"], "warning"),
    }
    if counts["unfixable"] and operation != "convert":
        del extras["skipped"]  # it would mostly count the same trouble again
    return ", ".join(parts + [text for key, text in extras.items() if counts[key]])


def title(track: Data) -> str:
    kind = track["order"] or track["property"]
    if track["order"] and track["property"].startswith("delta"):
        kind += ", delta"
    action = f" in {track['action']}" if track["action"] else ""
    return f"{track['owner'] or '(no owner)'}{action} ({kind})"


def causes(noted: Iterable[tuple[str | None, str, Item]]) -> list[list[Item]]:
    """Items that each come with an action and a note's code, in one group per cause and action."""
    groups: dict[tuple[str | None, str], list[Item]] = {}
    for action, code, item in noted:
        groups.setdefault((action, code), []).append(item)
    return list(groups.values())


def summary(report: Data) -> str:
    lines = [headline(report["operation"], report["counts"]) + "."]
    lines += [f"  warning: {note['reason']} {note['advice']}" for note in report["warnings"]]
    lines += _at_most([*_cause_lines(report, "skipped", "skipped"), *_cause_lines(report, "warnings", "warning")])
    notable = [(track, details) for track in report["tracks"] if (details := list(_details(track)))]
    notable.sort(key=lambda entry: (not entry[0]["skipped"], not entry[0]["unsure"], not entry[0]["flips"]))
    lines += _at_most([[f"  {title(track)}", *(f"    {line}" for line in details)] for track, details in notable])
    return "\n".join(map(printable, lines))


def _at_most(blocks: list[list[str]]) -> list[str]:
    lines = [line for block in blocks[:MOST_BLOCKS] for line in block]
    if len(blocks) > MOST_BLOCKS:
        lines.append(f"  ... and {len(blocks) - MOST_BLOCKS} more; to_dict() and --json list them all.")
    return lines


def _cause_lines(report: Data, key: str, label: str) -> Iterator[list[str]]:
    for group in causes((t["action"], note["code"], (t, note)) for t in report["tracks"] for note in t[key]):
        (track, note), others = group[0], len({id(track) for track, _ in group}) - 1
        where = title(track) + and_more(others)
        yield [f"  {label}: {where}: {note['reason']} {note['advice']}"]


def _frames(findings: list[Data]) -> str:
    shown = ", ".join(f"{finding['frame']:g}" for finding in findings[:MOST_FRAMES])
    return f"at {'frames' if len(findings) > 1 else 'frame'} {shown}{and_more(len(findings) - MOST_FRAMES)}"


def _details(track: Data) -> Iterator[str]:
    groups: dict[tuple[str, str], list[Data]] = {}
    for flip in track["flips"]:
        remark = " (left)" if not flip["fixable"] else " (worth a look)" if flip["worth_a_look"] else ""
        groups.setdefault((flip["kind"], remark), []).append(flip)
    for (kind, remark), flips in groups.items():
        yield f"{KIND_LABELS[kind]} {_frames(flips)}{remark}"
    if track["keys_added"]:
        yield f"{counted(track['keys_added'], 'new key')}"
    if track["keys_pinned"]:
        yield f"handles of {counted(track['keys_pinned'], 'key')} no longer automatic, to hold the poses around them"
    if track["aligned"]:
        yield "the whole clip shifts"
    for step in track["unsure"][:MOST_FRAMES]:
        turn = f"{step['degrees']:.0f}° as keyed, {step['short_degrees']:.0f}° the short way"
        yield f"unsure at frame {step['frame']:g}: {turn} ({KIND_LABELS[step['kind']]} on {step['axes']})"
    if track["unsure"]:
        more = f"also {_frames(track['unsure'][MOST_FRAMES:])}; " if track["unsure"][MOST_FRAMES:] else ""
        yield f"{more}fix_unsure=True (--fix-unsure) takes the short way"
    if track["spins"]:
        yield f"spin kept {_frames(track['spins'])}; keep_spins=False (--no-keep-spins) removes it"
    for mended, remark in ((True, "moved onto the path"), (False, "mend_glitches=True (--mend-glitches) mends it")):
        if glitches := [glitch for glitch in track["glitches"] if glitch["mended"] == mended]:
            yield f"glitch {_frames(glitches)}, up to {max(glitch['degrees'] for glitch in glitches):.0f}°; {remark}"
    if swings := track["swings"]:
        advice = f"order {swings[0]['better_order']} would do better" if swings[0]["better_order"] else ""
        worst = max(swing["degrees"] for swing in swings)
        yield f"gimbal swing {_frames(swings)}, up to {worst:.0f}°; {advice or 'convert mends it'}"
    if done := track["conversion"]:
        keys = f"{done['keys_before']} -> {done['keys_after']} keys, largest error {done['max_error']:.2f}°"
        yield f"{done['source']} -> {done['target']}" + (f", {keys}" if done["keys_before"] else "")
