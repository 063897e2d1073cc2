# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What is said once about a whole take, and not for each of its joints."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from .notes import Note
from .words import counted

if TYPE_CHECKING:
    from .report import TrackReport

REST_POSE = Note(
    "rest_pose",
    "Frame {frame:g}{where} is a rest pose, or another that is no part of the motion: {rotations} jump away from it.",
    "{advice}",
)
FAR_FROM_REST = Note(
    "far_from_rest",
    "The fix leaves {rotations} with two angles near 180°. The poses are right, but editors and retargeters may choke.",
    'Fixing with anchor="ZERO" takes the numbers that are nearest to the rest pose.',
)
LINEAR_SIGNS = Note(
    "linear_signs",
    "{which} in linear or stepped keys, which play correctly by the glTF specification.",
    "They matter only to a player that blends the numbers as they are.",
)


def gather_rest_poses(tracks: Sequence["TrackReport"]) -> None:
    """Where several rotations of one take jump away from their first key, move those jumps to `rest_pose`."""
    for jumping in _jumping_from_first_key(tracks).values():
        for track in jumping if len(jumping) > 1 else ():
            track.rest_pose = track.rest_pose or track.jumps.pop(0)


def remarks_on(tracks: Sequence["TrackReport"], is_file: bool) -> Iterator[Note]:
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
    tracks: Sequence["TrackReport"],
) -> dict[tuple[str | None, str | None, float], list["TrackReport"]]:
    """The tracks that do, by their action, their slot and that key's frame."""
    found: dict[tuple[str | None, str | None, float], list[TrackReport]] = {}
    for track in tracks:
        jump = track.rest_pose or next(iter(track.jumps), None)
        if jump and jump.leaves_first_key:
            found.setdefault((track.action, track.slot, jump.start), []).append(track)
    return found
