# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing the Euler order for `convert(..., "BEST")`."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from ...blender.dependents.readers import Dependents
from ...blender.finding.index import Index, TrackRef
from ...blender.finding.targets import Owner, owner_of
from ...core.curves.rotation_modes import mode_named
from ...core.options import DEFAULTS, FixOptions
from ...edits.converter.motion import even_grid
from ...edits.planner import plan_track
from ...report import notes
from ...report.notes import Note
from ...rotation.arrays import Floats
from ...rotation.orders import OrderScore, best_order, rank
from . import refusals
from .new_curves import fixed_motion

# These forbid every order. Keeping the current one for their sake would hide them.
_FOR_THE_REPORT = (notes.SCENE_CHANGED.code, notes.USED_ELSEWHERE.code)


def rank_orders(struct: object) -> list[OrderScore]:
    owner = owner_of(Index(), struct)
    scored = [poses_to_score(owner, ref, DEFAULTS) for ref in owner.refs(owner.source)]
    return rank([poses for poses in scored if poses is not None] or [owner.unanimated_pose()])


def poses_to_score(owner: Owner, ref: TrackRef, options: FixOptions, *, keys_only: bool = False) -> Floats | None:
    """Poses (4, n) of one track once its flips are fixed, so that a second conversion scores as the first did."""
    track, entry = owner.read(ref)
    if track is None:
        return None
    motion = fixed_motion(owner.index, ref, plan_track(track, options, entry, with_advice=False))
    keys = motion.timeline.frames
    poses = motion.poses(keys if keys_only or motion.is_still else even_grid(keys))
    return poses[:, np.isfinite(poses).all(axis=0)]


def choose_order(
    owners: list[Owner], poses_of: Callable[[Owner], list[Floats]], dependents: Dependents
) -> tuple[str, list[Note]]:
    """The best of the orders that most of `owners` can take, and a warning if that rules out a better one.

    Where none can take any, it is the best of all, so that the report says why not.
    """
    # An unanimated side has only its one pose, and should not outvote the other.
    animated = [owner for owner in owners if owner.refs(owner.source)]
    ranking = rank(chain.from_iterable(map(poses_of, animated or owners)))
    wanted = _best_for(owners, ranking)
    if not _objections(wanted, owners, dependents):
        return wanted, []

    objections = {entry.order: _objections(entry.order, owners, dependents) for entry in ranking}
    fewest = min(map(len, objections.values()))
    order = _best_for(owners, [entry for entry in ranking if len(objections[entry.order]) == fewest])
    is_nearly_best = best_order(ranking, order) == order
    if not animated or is_nearly_best:
        return order, []
    best = ranking[0].order
    # Name an owner that can take `order`. One that cannot take either is reported when its conversion is refused.
    objector = next(owner for owner in objections[best] if owner not in objections[order])
    note = objections[best][objector]
    return order, [notes.ORDER_LIMITED.about(best=best, owner=objector.name, reason=note.reason, advice=note.advice)]


def _best_for(owners: list[Owner], ranking: list[OrderScore]) -> str:
    """The best order that one of them has already, unless another is clearly better."""
    in_use = {owner.struct.rotation_mode for owner in owners}
    current = next((entry for entry in ranking if entry.order in in_use), ranking[0])
    return best_order(ranking, current.order)


def _objections(order: str, owners: list[Owner], dependents: Dependents) -> dict[Owner, Note]:
    """The owners that cannot change to `order`, each with its most telling reason."""
    found: dict[Owner, Note] = {}
    for owner in owners:
        if owner.struct.rotation_mode != order:
            reasons = refusals.about_owner(owner, mode_named(order), dependents)
            if note := next((note for note in reasons if note.code not in _FOR_THE_REPORT), None):
                found[owner] = note
    return found
