# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""BVH: the joints of the hierarchy, and which columns of the motion table turn each."""

import codecs
import re
from collections.abc import Container, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..curves.curve import Curve
from ..curves.track import Channel, Track
from ..errors import FileError
from ..report.notes import Note
from ..report.report import TrackReport
from ..report.words import spelt_out
from . import notes
from .animation_file import Content, Edits, Patch, Rotation, blank_report
from .bvh_table import Table, line_at
from .limits import MOST_JOINTS, read_file, require_at_most

AXES = "XYZ"
BYTE_ORDER_MARK = b"\xef\xbb\xbf"
WORD = re.compile(rb"(?:\s|#[^\r\n]*+)*+([{}]|[^\s{}]{1,256})")  # after any comments
NAME = re.compile(rb"([^\r\n]{0,1024}?)(?=[ \t]*(?:\{\s|[\r\n]))")
CHANNEL = re.compile(rb"([XYZ])(?:(ROTATION)|POSITION|SCALE)")
TIMING = re.compile(rb"\s*Frames\s*:?\s*(\d{1,18})\s+Frame\s*Time\s*:?\s*[-+.\de]+(?=\s|$)", re.IGNORECASE)


class Joint(NamedTuple):
    name: str
    axes: list[str]  # of its rotation channels, as they are listed
    columns: list[int]


class Hierarchy:
    """The text of a BVH file before its first frame. Words are taken in any letter case and on any lines."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.end = len(BYTE_ORDER_MARK) if content.startswith(BYTE_ORDER_MARK) else 0
        self.joints: list[Joint] = []
        self.columns = 0
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell's > writes text
            raise FileError("its text is UTF-16: save it as UTF-8")
        if self._word() != b"HIERARCHY":
            raise self._error("this is no BVH file, since it does not begin with HIERARCHY")
        self._read_hierarchy()
        timing = TIMING.match(content, self.end)
        if not timing:
            raise self._error("MOTION is not followed by 'Frames:' and 'Frame Time:', each with a number")
        self.claimed_frames = int(timing[1])
        self.end = timing.end()

    def _error(self, cause: str) -> FileError:
        return FileError(f"line {line_at(self._content, self.end)}: {cause}")

    def _word(self) -> bytes:
        word = WORD.match(self._content, self.end)
        if not word:
            raise self._error("the file ends before MOTION")
        self.end = word.end()
        return word[1].upper()

    def _read_hierarchy(self) -> None:
        depth = 0
        while (word := self._word()) != b"MOTION":
            if word in (b"ROOT", b"JOINT"):
                self._read_joint()
            elif word == b"CHANNELS" and depth and self.joints:
                self._read_channels(self.joints[-1])
            elif word == b"OFFSET":
                for _ in AXES:
                    self._word()
            elif word in (b"END", b"ENDSITE"):
                self._name()
            elif word == b"{":
                depth += 1
            elif word == b"}" and depth:
                depth -= 1
            else:
                raise self._error(f"{word[:40].decode('latin-1')!r} does not belong in the hierarchy")
        if depth:
            raise self._error("MOTION begins before every joint is closed")

    def _name(self) -> str:
        name = NAME.match(self._content, self.end)
        if not name:
            raise self._error("a joint's name does not end")
        self.end = name.end()
        return spelt_out(name[1].strip())

    def _read_joint(self) -> None:
        if len(self.joints) == MOST_JOINTS:
            require_at_most(MOST_JOINTS + 1, MOST_JOINTS, "joints", f"line {line_at(self._content, self.end)}")
        self.joints.append(Joint(self._name(), [], []))

    def _read_channels(self, joint: Joint) -> None:
        count = self._word()
        if not count.isdigit() or int(count) > 9:
            raise self._error("CHANNELS is not followed by a number from 0 to 9")
        for _ in range(int(count)):
            channel = CHANNEL.fullmatch(self._word())
            if not channel:
                raise self._error(f"joint {joint.name!r} lacks a channel, or has one of an unknown kind")
            if channel[2]:
                joint.axes.append(channel[1].decode())
                joint.columns.append(self.columns)
            self.columns += 1


class BvhFile:
    """An open BVH file."""

    def __init__(self, path: Path) -> None:
        content = read_file(path)
        header = Hierarchy(content)
        self._joints = header.joints
        self._table = Table(content, header.end, header.columns, header.claimed_frames)
        self._frames = np.arange(1.0, self._table.rows + 1)
        self.names = {joint.name for joint in header.joints}
        self.warnings: list[Note] = []
        if header.columns and header.claimed_frames != self._table.rows:
            note = notes.FRAMES_MISSING if self._table.rows < header.claimed_frames else notes.FRAME_COUNT
            self.warnings.append(note.about(claimed=header.claimed_frames, found=self._table.rows))

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        for joint in self._joints:
            if joint.axes and joint.name in wanted and self._table.rows:
                yield self._rotation(joint)

    def files(self, output: Path) -> dict[Path, Content]:
        return {output: self._table.text()}

    def _rotation(self, joint: Joint) -> Rotation | TrackReport:
        if len(set(joint.axes)) < len(joint.axes):
            repeated = notes.REPEATED_AXIS.about(axes="".join(joint.axes))
            return TrackReport(joint.name, None, None, None, "rotation_euler", None, skipped=[repeated])
        # The listed axes rotate with the joint, which is the same as fixed axes in reverse.
        listed = joint.axes + [axis for axis in AXES if axis not in joint.axes]
        modes = ("".join(reversed(listed)),)
        columns = {AXES.index(axis): column for axis, column in zip(joint.axes, joint.columns)}
        channels = tuple(self._channel(axis, columns.get(number)) for number, axis in enumerate(AXES))
        return Rotation(blank_report(joint.name, None, modes), Track(modes, channels), partial(self._patch, columns))

    def _channel(self, axis: str, column: int | None) -> Channel:
        if column is None:
            zeros = Curve.polyline(self._frames, np.zeros(self._table.rows))
            return Channel(zeros, keyed=False, steady=True, frozen=notes.NO_CHANNEL.about(axis=axis))
        return Channel(Curve.polyline(self._frames, np.radians(self._table.values[column])))

    def _patch(self, columns: dict[int, int], edits: Edits) -> Patch:
        def store() -> None:
            for channel, curve in edits.items():
                self._table.set(columns[channel], np.degrees(curve.values))

        return Patch(edits, store)  # six decimals lose nothing that counts
