# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The report that every job returns, and what it concludes from several tracks together."""

import builtins
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .findings import Conversion, DoubtedStep, Jump, PassedOver, TrackFindings
from .kinds import KINDS
from .notes import OVER_TOLERANCE, SCENE_CHANGED, Note, Unread
from .snaps import BREAK, CYCLE, SWITCH, Bridge, Snap
from .summary import headline, summary
from .words import PYTHON, Advice, Data, counted


class TrackId(NamedTuple):
    """Where a track lives, by names. Unlike a `TrackRef`, which is Blender's data, this outlasts undo and reopening."""

    action: str  # its full name, with the library's
    slot: str | None
    bone: str | None
    property_name: str
    path: str | None = None  # of curves that are no object's or bone's


class OwnerName(NamedTuple):
    """An object or one of its bones, by name."""

    object: str
    bone: str | None


# The tracks that have to stay as they are, and the owners that keep their mode.
Exclusions = Mapping[TrackId | OwnerName, Note]


class TrackRanges(dict[TrackId, tuple[float, float]]):
    """Tracks as the target of a job, each with a range of its own frames."""


@dataclass
class TrackReport(TrackFindings):
    """One rotation of one owner in one action slot. Without an action, it is the owner's rotation as such."""

    object: str | None
    bone: str | None
    action: str | None
    slot: str | None
    property: str
    order: str | None  # an Euler order, "QUATERNION" or "AXIS_ANGLE"; None where uncertain
    changed: bool = False  # written, or by `check`: would be
    skipped: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    keys_added: int = 0
    keys_pinned: int = 0
    aligned: bool = False
    conversion: Conversion | None = None
    track_id: TrackId | None = field(default=None, repr=False, compare=False)  # for the buttons; no part of the data
    harmless: bool = False  # it has notes under `skipped`, and they neither block nor hide a finding
    fit_error: float | None = None  # a conversion's largest error outside the steps that it has straightened
    rest_pose: Jump | None = None  # the jump from a first key that is the take's rest pose; it is not under `jumps`
    far_from_rest: bool = False  # the fix leaves it near numbers such as (180, y, 180)
    plays_short_way: bool = False  # whatever its signs, as glTF's linear keys do
    bridged_keys: tuple[float, float] | None = None  # what is `smoothed`, in the action's own frames
    open_ends: tuple[bool, bool] = (False, False)  # whether those change all before them, and all after them
    keyed_controls: list[str] = field(default_factory=list)  # that steer an IK chain over a snap
    in_the_way: dict[str, Note] = field(default_factory=dict)  # by list of findings: why their remedy would be refused

    @builtins.property  # since `property` is a field here
    def place(self) -> TrackId | None:
        """The name that `track_id` was released under."""
        return self.track_id

    @builtins.property
    def owner(self) -> str | None:
        return " / ".join(name for name in (self.object, self.bone) if name) or None

    def has_warning(self, note: Note) -> bool:
        return any(warning.code == note.code for warning in self.warnings)

    def to_dict(self, route: str = PYTHON) -> Data:
        data: Data = {"owner": self.owner, **vars(self)}
        del data["track_id"]
        for kind in KINDS:
            data[kind.key] = [item._asdict() for item in getattr(self, kind.key)]
        data["starts_with_jump"] = bool(self.jumps and self.jumps[0].leaves_first_key)
        data["rest_pose"] = self.rest_pose._asdict() if self.rest_pose else None
        data["in_the_way"] = {findings: note.to_dict(route) for findings, note in self.in_the_way.items()}
        data["unsure"] = [{**step._asdict(), "likely_meant": step.likely_meant} for step in self.unsure]
        data["skipped"] = [note.to_dict(route) for note in self.skipped]
        data["warnings"] = [note.to_dict(route) for note in self.warnings]
        data["conversion"] = self.conversion._asdict() if self.conversion else None
        return data


class Finding(NamedTuple):
    """A finding of any kind, with where it is."""

    kind: str  # the name of one of `KINDS`, "rest_pose", or a snap's "break", "whip", "switch" or "cycle"
    owner: str | None
    action: str | None
    frame: float
    item: Any  # the entry itself, from its track's list or from the snaps


@dataclass(repr=False)
class Report:
    """What a job has found and done. It prints as a summary."""

    operation: str  # "fix", "check", "convert", "turn", "mend", "scan", "smooth" or "remove_bridge"
    tracks: list[TrackReport] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)  # about the call, not about one track
    passed_over: list[PassedOver] = field(default_factory=list)
    asked_to_straighten: bool = False  # then a swing that stays counts like a flip that stays
    snaps: list[Snap] = field(default_factory=list)  # of a scan
    played: list[str | None] = field(default_factory=list)  # by a scan: the actions alone, and None for the scene
    is_of_file: bool = False  # a delivered file or an array, and no scene
    bridges: list[Bridge] = field(default_factory=list)  # of a scan

    @property
    def counts(self) -> dict[str, int]:
        tracks = self.tracks
        fixable = 0
        likely_meant = 0
        mended = 0
        found = dict.fromkeys((kind.key for kind in KINDS), 0)
        for track in tracks:
            fixable += sum(flip.fixable for flip in track.flips)
            likely_meant += sum(step.likely_meant for step in track.unsure)
            mended += sum(glitch.mended for glitch in track.glitches)
            for key in found:
                found[key] += len(getattr(track, key))
        return {
            "tracks": len(tracks),
            "changed": sum(track.changed for track in tracks),
            **found,
            "fixed": 0 if self.operation == "check" else fixable,
            "unfixable": found["flips"] - fixable,
            "likely_meant": likely_meant,
            "mended": mended,
            "skipped": sum(bool(track.skipped) for track in tracks),
            "harmless": sum(track.harmless for track in tracks),
            "warnings": len(self.warnings) + sum(len(track.warnings) for track in tracks),
            "keys_added": sum(track.keys_added for track in tracks),
            "aligned": sum(track.aligned for track in tracks),
            "converted": sum(track.conversion is not None for track in tracks),
            "passed_over": len(self.passed_over),
            "snaps": len(self.snaps),
            "breaks": sum(snap.kind == BREAK for snap in self.snaps),
            "switches": sum(snap.kind == SWITCH for snap in self.snaps),
            "cycles": sum(snap.kind == CYCLE for snap in self.snaps),
            "bridges": len(self.bridges),
            "stale": sum(bridge.stale for bridge in self.bridges),
            "unread": self._count_unread(),
        }

    def findings(self) -> list[Finding]:
        """Every finding of every kind: track by track in the order of time, and then the snaps."""
        found = []
        for track in self.tracks:
            own = []
            for kind in KINDS:
                for item in getattr(track, kind.key):
                    own.append(Finding(kind.name, track.owner, track.action, item.frame, item))
            if track.rest_pose:
                own.append(Finding("rest_pose", track.owner, track.action, track.rest_pose.frame, track.rest_pose))
            found += sorted(own, key=lambda finding: finding.frame)
        return found + [Finding(snap.kind, snap.owner, snap.action, snap.frame, snap) for snap in self.snaps]

    @property
    def complete(self) -> bool:
        """Whether all could be read and replayed. If not, there may be flips that the report does not list."""
        return not self._count_unread()

    @property
    def remarks(self) -> list[Note]:
        return list(remarks_on(self.tracks, self.is_of_file))

    def _count_unread(self) -> int:
        """Count the tracks and other things that could not be read.

        The other jobs have the same notes for what they have read, and then refuse.
        """
        tracks = self.tracks if self.operation in ("check", "fix") else []
        unread = sum(isinstance(note, Unread) for note in self.warnings)
        for track in tracks:
            if not track.harmless and any(isinstance(note, Unread) for note in track.skipped):
                unread += 1
        return unread

    @property
    def ok(self) -> bool:
        """Whether the animation is free of flips now, and all else that was asked for is done."""
        counts = self.counts
        if counts["breaks"] or counts["stale"]:
            return False
        if self.asked_to_straighten and (counts["swings"] or (self.operation == "check" and counts["straightened"])):
            return False
        if any(track.has_warning(OVER_TOLERANCE) for track in self.tracks):
            return False
        for track in self.tracks:
            if any(note.code == SCENE_CHANGED.code for note in track.skipped):
                return False
        return counts["flips"] == counts["fixed"] and not (
            self.operation not in ("check", "fix", "scan") and counts["skipped"] > counts["harmless"]
        )

    @property
    def headline(self) -> str:
        return headline(self.operation, self.counts)

    def to_dict(self, route: str = PYTHON) -> Data:
        """Plain data, ready for `json.dumps`. Its advice names the options as `route` spells them."""
        return {
            "operation": self.operation,
            "ok": self.ok,
            "complete": self.complete,
            "is_of_file": self.is_of_file,
            "counts": self.counts,
            "remarks": [note.to_dict(route) for note in self.remarks],
            "warnings": [note.to_dict(route) for note in self.warnings],
            "passed_over": [owner._asdict() for owner in self.passed_over],
            "tracks": [track.to_dict(route) for track in self.tracks],
            "played": self.played,
            "snaps": [snap.to_dict() for snap in self.snaps],
            "bridges": [bridge.to_dict() for bridge in self.bridges],
        }

    def __repr__(self) -> str:
        return summary(self.to_dict())


# What is said once about a whole take, and not for each of its joints.


REST_POSE = Note(
    "rest_pose",
    "Frame {frame:g}{where} is a rest pose, or another that is no part of the motion: {rotations} jump away from it.",
    "{advice}",
)
FAR_FROM_REST = Note(
    "far_from_rest",
    "The fix leaves {rotations} with two angles near 180°. The poses are right, but editors and retargeters may choke.",
    Advice.of("Fixing with $anchor_zero takes the numbers that are nearest to the rest pose."),
)
LINEAR_SIGNS = Note(
    "linear_signs",
    "{which} in linear or stepped keys, which play correctly by the glTF specification.",
    "They matter only to a player that blends the numbers as they are.",
)


def gather_rest_poses(tracks: Sequence[TrackReport]) -> None:
    """Where several rotations of one take jump away from their first key, move those jumps to `rest_pose`."""
    for jumping in _jumping_from_first_key(tracks).values():
        if len(jumping) > 1:
            for track in jumping:
                track.rest_pose = track.rest_pose or track.jumps.pop(0)


def remarks_on(tracks: Sequence[TrackReport], is_file: bool) -> Iterator[Note]:
    for (action, _, frame), jumping in _jumping_from_first_key(tracks).items():
        if jumping[0].rest_pose:
            yield rest_pose_note(action, frame, len(jumping), is_file)
    if far := sum(track.far_from_rest for track in tracks):
        yield FAR_FROM_REST.about(rotations=counted(far, "rotation"))
    if signs := sum(len(track.flips) for track in tracks if track.plays_short_way):
        are_all = signs == sum(len(track.flips) for track in tracks)
        yield LINEAR_SIGNS.about(which="All flips are sign changes" if are_all else f"{signs} of the flips are")


def rest_pose_note(action: str | None, frame: float, rotations: int, is_file: bool) -> Note:
    advice = (
        "Leave that frame out where the take is imported or exported." if is_file else "Delete the keys on that frame."
    )
    where = f" of {action!r}" if action else ""
    return REST_POSE.about(frame=frame, where=where, rotations=counted(rotations, "rotation"), advice=advice)


def _jumping_from_first_key(
    tracks: Sequence[TrackReport],
) -> dict[tuple[str | None, str | None, float], list[TrackReport]]:
    """The tracks that do, by their action, their slot and that key's frame."""
    found: dict[tuple[str | None, str | None, float], list[TrackReport]] = {}
    for track in tracks:
        jump = track.rest_pose or next(iter(track.jumps), None)
        if jump and jump.leaves_first_key:
            found.setdefault((track.action, track.slot, jump.start), []).append(track)
    return found


# What the other controls of a rig do on the same step is evidence.
#
# A pose that is pasted after a backflip sends four controls the long way. If three of those are plain flips, the fourth
# is hardly meant, even if its short way is long too. It is still left as keyed, and only listed as unsure.


def with_doubts(tracks: list[TrackReport], witnesses: Iterable[TrackReport] = ()) -> list[TrackReport]:
    """`tracks`, with no step likely meant on which one of them, or one of the `witnesses`, has a flip."""
    flipped = set()
    for track in (*tracks, *witnesses):
        for flip in track.flips:
            flipped.add((track.action, track.slot, flip.start, flip.frame))

    def doubted(track: TrackReport) -> TrackReport:
        steps = []
        for step in track.unsure:
            has_flip = (track.action, track.slot, step.start, step.frame) in flipped
            is_doubted = has_flip and step.likely_meant and not step.comes_back
            steps.append(DoubtedStep(*step) if is_doubted else step)
        return replace(track, unsure=sorted(steps, key=lambda step: step.likely_meant))

    if not flipped:
        return tracks
    return [doubted(track) if track.unsure and track.bone else track for track in tracks]
