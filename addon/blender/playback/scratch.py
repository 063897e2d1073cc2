# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Data-blocks that exist only while Unflip plays something, and are removed however that ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import starmap
from typing import Any

import bpy
from bpy.types import ID

Handlers = list[Callable[..., None]]


class ScratchData:
    """Makes temporary data-blocks, and keeps frame-change handlers from running for as long as there are any.

    A handler would pose the user's own objects for the frame that the temporary scene is on.
    """

    def __init__(self) -> None:
        self._made: list[ID] = []
        self._restorers: list[Callable[[], None]] = []
        self._paused: list[tuple[Handlers, Handlers]] = []  # each of Blender's lists, and what it had

    def make(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Call one of Blender's functions that makes a data-block, such as `bpy.data.scenes.new`, and return that."""
        if not self._paused:
            self._paused = [(running, list(running)) for running in frame_change_handlers()]
            for running, _ in self._paused:
                running.clear()
        # All of this line runs in C, so Ctrl+C cannot come between making the data-block and noting it.
        self._made.extend(starmap(function, [arguments]))
        return self._made[-1]

    def afterwards(self, restore: Callable[[], None]) -> None:
        """Call `restore` at the next removal, before the handlers run again. After Ctrl+C it may be called twice."""
        self._restorers.append(restore)

    @contextmanager
    def briefly(self) -> Iterator[None]:
        """Remove what is made inside this block as soon as it ends."""
        count = len(self._made)
        try:
            yield
        finally:
            self._remove_from(count)

    @contextmanager
    def discarded(self) -> Iterator[None]:
        """Discard all that was made when this block ends, however it ends."""
        # Twice, so that Ctrl+C during the one clean-up leaves the other to do it.
        try:
            try:
                yield
            finally:
                self.discard()
        finally:
            self.discard()

    def discard(self) -> None:
        """Remove all that was made, and let the handlers run again. If it is interrupted, call it once more."""
        self._remove_from(0)

    def _remove_from(self, start: int) -> None:
        if existing := list(filter(_exists, self._made[start:])):
            bpy.data.batch_remove(existing)
        del self._made[start:]
        while self._restorers:
            self._restorers[-1]()
            self._restorers.pop()
        if not self._made:
            for running, saved in self._paused:
                running[:0] = [handler for handler in saved if handler not in running]
            self._paused = []


def frame_change_handlers() -> tuple[Handlers, Handlers]:
    handlers: Any = bpy.app.handlers
    return handlers.frame_change_pre, handlers.frame_change_post


def _exists(datablock: ID) -> bool:
    try:
        return bool(datablock.session_uid)
    except ReferenceError:
        return False
