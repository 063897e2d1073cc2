# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""All writing goes through here, so that a failure can put everything back."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from types import TracebackType
from typing import NamedTuple

import bpy
from bpy.types import ID, Action, FCurve, bpy_struct

from ..core.curves.curve import DETAILS, HANDLE_TYPES, HANDLES, Curve, KeyArray
from ..core.drafts.edits import PendingCurve
from ..edits.planner import TrackPlan
from .storage import keys, modifiers
from .storage.clips import Clip
from .storage.names import copy_of

MEMORY_LIMIT = 4 << 20  # bytes of old keys kept in memory; more go to a temporary file
CURVE_SETTINGS = ("extrapolation", "auto_smoothing", "color_mode", "color", "select", "hide", "lock", "mute")


class Savepoint(NamedTuple):
    """How many steps of each kind a transaction had at some time."""

    to_undo: int = 0
    to_finish: int = 0
    to_remove: int = 0


class Transaction:
    """Writes curves and properties. Leaving it as a context manager by any exception, Ctrl+C too, restores them."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], object]] = []
        self._to_finish: list[Callable[[], object]] = []
        self._to_remove: list[tuple[Clip, FCurve]] = []
        self._touched: set[ID | None] = set()
        self._bytes_kept = 0

    def __enter__(self) -> "Transaction":
        self._journal = tempfile.SpooledTemporaryFile(1)  # it opens no file until it is written to
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None:
                for step in self._to_finish:
                    step()
                self._undo.clear()
                self._remove_curves()
        finally:
            self.roll_back(Savepoint())
            self._journal.close()
            self._show()

    def _remove_curves(self) -> None:
        """Remove the curves that have been set aside.

        Removal cannot be taken back, so an interruption here finishes the job instead.
        """
        try:
            while self._to_remove:
                clip, fcurve = self._to_remove.pop()
                clip.container.fcurves.remove(fcurve)
        finally:
            if self._to_remove:
                self._remove_curves()

    def savepoint(self) -> Savepoint:
        return Savepoint(len(self._undo), len(self._to_finish), len(self._to_remove))

    def roll_back(self, savepoint: Savepoint) -> None:
        """Take back all that has been done since `savepoint`. A step that fails does not keep the others from it."""
        del self._to_finish[savepoint.to_finish :]
        del self._to_remove[savepoint.to_remove :]
        while len(self._undo) > savepoint.to_undo:
            try:
                self._undo[-1]()
            except Exception:
                self._undo.pop()
                self.roll_back(savepoint)
                raise
            self._undo.pop()  # only now, so that a step cut short by Ctrl+C is taken again

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A block whose changes are taken back if it raises, while earlier ones stay."""
        savepoint = self.savepoint()
        try:
            yield
        except BaseException:
            self.roll_back(savepoint)
            raise

    @contextmanager
    def trial(self) -> Iterator["Transaction"]:
        """A block whose changes are always taken back."""
        savepoint = self.savepoint()
        try:
            yield self
        finally:
            self.roll_back(savepoint)

    def on_roll_back(self, undo: Callable[..., object], *arguments: object) -> None:
        """Note how to take back a change that the caller makes itself."""
        self._undo.append(partial(undo, *arguments))

    def set(self, struct: bpy_struct, name: str, value: object) -> None:
        if copy_of(getattr(struct, name)) != value:
            self._touched.add(struct.id_data)
            self.remember(struct, name)
            setattr(struct, name, value)

    def remember(self, struct: bpy_struct, name: str) -> None:
        """Restore a property on rolling back. It is about to change, perhaps as a side effect."""
        self.on_roll_back(setattr, struct, name, copy_of(getattr(struct, name)))

    def write(self, fcurves: Mapping[int, FCurve], plan: TrackPlan) -> None:
        """Write each curve that `plan` changes, once."""
        for channel, curve in plan.edits.items():
            fcurve = fcurves[channel]
            old = plan.track.channels[channel].curve
            has_all_keys = len(old) == len(fcurve.keyframe_points)  # not so with duplicates, which count as one
            if has_all_keys and isinstance(curve, PendingCurve) and curve.is_pending:
                self.move_keys(fcurve, keys.positions(old), keys.positions(curve))
            else:
                self.set_keys(fcurve, curve, ("interpolation", *HANDLES, *HANDLE_TYPES) if has_all_keys else DETAILS)

    def set_keys(self, fcurve: FCurve, curve: Curve, details: tuple[str, ...]) -> None:
        """Write the curve's positions and `details`; or all its details, if the number of keys changes."""
        points = fcurve.keyframe_points
        names = details if len(points) == len(curve) else DETAILS
        self._touched.add(fcurve.id_data)
        load = self._store({name: keys.get(points, name) for name in ("co", *names)})
        self._undo.append(lambda: keys.put(fcurve, load()))
        keys.put(fcurve, {"co": keys.positions(curve), **{name: curve[name] for name in names}})

    def move_keys(self, fcurve: FCurve, old: KeyArray, new: KeyArray) -> None:
        """Write key positions alone, which is the fast way for keys whose handles are all Blender's to compute.

        That happens last, so until then the old handles need no saving.
        """
        self._touched.add(fcurve.id_data)
        load = self._store({"co": old})
        recomputed = False

        def recompute() -> None:
            nonlocal recomputed
            recomputed = True
            fcurve.keyframe_points.handles_recalc()

        def restore() -> None:
            keys.put(fcurve, load())
            if recomputed:
                fcurve.keyframe_points.handles_recalc()

        self._undo.append(restore)
        self._to_finish.append(recompute)
        keys.put(fcurve, {"co": new})

    def set_modifiers(self, fcurve: FCurve, stack: list[modifiers.Settings]) -> None:
        """Replace a curve's modifiers. Call `set_keys` first: a Cycles modifier moves automatic handles."""
        old = [modifiers.settings_of(modifier) for modifier in fcurve.modifiers]
        if old != stack:
            self._undo.append(lambda: modifiers.replace_all(fcurve, old))
            modifiers.replace_all(fcurve, stack)

    def add_curve(self, clip: Clip, data_path: str, index: int, like: FCurve) -> FCurve:
        self._touched.add(clip.action)
        fcurve = clip.new_curve(data_path, index, like.group)
        self._undo.append(lambda: clip.container.fcurves.remove(fcurve))
        for name in CURVE_SETTINGS:
            setattr(fcurve, name, getattr(like, name))
        return fcurve

    def remove_curve(self, clip: Clip, fcurve: FCurve) -> None:
        """Set a curve aside for removal. It goes once nothing can fail any more, and until then stands aside."""
        self.set(fcurve, "data_path", "")
        self._to_remove.append((clip, fcurve))

    def _store(self, arrays: Mapping[str, KeyArray]) -> Callable[[], Mapping[str, KeyArray]]:
        """Keep the arrays, in memory or else in the journal. Returns a function that gives them back."""
        self._bytes_kept += sum(array.nbytes for array in arrays.values())
        if self._bytes_kept <= MEMORY_LIMIT:
            return lambda: arrays
        position = self._journal.seek(0, os.SEEK_END)
        sizes = {name: self._journal.write(array.tobytes()) for name, array in arrays.items()}
        self._journal.flush()  # a full disk has to show before the curve is written, not during a roll-back

        def load() -> Mapping[str, KeyArray]:
            self._journal.seek(position)
            return {name: keys.from_bytes(name, self._journal.read(size)) for name, size in sizes.items()}

        return load

    def _show(self) -> None:
        for datablock in filter(None, self._touched):
            datablock.update_tag()
            if isinstance(datablock, Action):
                datablock.update_tag(refresh={"TIME"})  # or what it animates keeps its pose until the frame changes
        if not self._touched:
            return
        for manager in bpy.data.window_managers:
            for window in manager.windows:
                for area in window.screen.areas:
                    area.tag_redraw()
