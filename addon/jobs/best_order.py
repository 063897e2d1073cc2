# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing the Euler order for `convert(..., "BEST")`."""

from collections.abc import Callable, Iterable

import numpy as np

from ..blender.dependents import Dependents
from ..blender.index import Index
from ..blender.owners import Owner, owner_of
from ..converter.motion import Motion
from ..curves.forms import form_of
from ..filter.planner import plan_filter
from ..options import DEFAULTS
from ..report import notes
from ..rotation.arrays import Floats
from ..rotation.orders import OrderScore, best_order, rank
from . import refusals

# These forbid every order. Keeping the current one for their sake would hide them.
_FOR_THE_REPORT = (notes.SCENE_CHANGED.code, notes.USED_ELSEWHERE.code)


def rank_orders(struct: object) -> list[OrderScore]:
    """It may not write, so a track with flips is scored by a preview of its fix."""
    owner = owner_of(Index(), struct)
    tracks = filter(None, (owner.read(site)[0] for site in owner.sites(owner.source)))
    drafts = (plan_filter(track, DEFAULTS, with_advice=False).draft for track in tracks)
    motions = (Motion(draft.preview(), owner.source) for draft in drafts)
    return rank(poses_to_score(owner, motions))


def poses_to_score(owner: Owner, motions: Iterable[Motion], *, keys_only: bool = False) -> list[Floats]:
    """The poses (4, n) of each of the owner's `motions`, or else its unanimated pose."""
    scored = []
    for motion in motions:
        poses = motion.poses(motion.timeline.frames if keys_only else motion.sample_frames())
        scored.append(poses[:, np.isfinite(poses).all(axis=0)])
    return scored or [owner.unanimated_pose()]


def choose_order(
    owners: list[Owner], mirrors: list[Owner], poses_of: Callable[[Owner], list[Floats]], dependents: Dependents
) -> str:
    """One order for `owners`, which share their curves and their mode, and for their `mirrors` if those allow it.

    Where no order is allowed it is the best, so that the report says why not.
    """
    everyone = owners + mirrors
    # An unanimated side has only its one pose, and should not outvote the other.
    animated = [owner for owner in everyone if owner.sites(owner.source)]
    ranking = rank(poses for owner in animated or everyone for poses in poses_of(owner))
    in_use = {owner.struct.rotation_mode for owner in everyone}
    current = next((entry.order for entry in ranking if entry.order in in_use), owners[0].struct.rotation_mode)

    best = best_order(ranking, current)
    if _is_allowed(best, everyone, dependents):
        return best
    allowed = _allowed(ranking, everyone, dependents) or _allowed(ranking, owners, dependents)
    return best_order(allowed or ranking, current)


def _allowed(ranking: list[OrderScore], owners: list[Owner], dependents: Dependents) -> list[OrderScore]:
    return [entry for entry in ranking if _is_allowed(entry.order, owners, dependents)]


def _is_allowed(order: str, owners: list[Owner], dependents: Dependents) -> bool:
    changing = (owner for owner in owners if owner.struct.rotation_mode != order)
    reasons = (note for owner in changing for note in refusals.about_owner(owner, form_of(order), dependents))
    return all(note.code in _FOR_THE_REPORT for note in reasons)
