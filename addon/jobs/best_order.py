# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing the Euler order for `convert(..., "BEST")`."""

from ..blender.dependents import Dependents
from ..blender.owners import Owner
from ..curves.forms import form_of
from ..report import notes
from ..rotation.orders import OrderScore, best_order, rank
from . import refusals

# These forbid every order. Keeping the current one for their sake would hide them.
_FOR_THE_REPORT = (notes.SCENE_CHANGED.code, notes.USED_ELSEWHERE.code)


def choose_order(owners: list[Owner], mirrors: list[Owner], dependents: Dependents) -> str:
    """One order for `owners`, which share their curves and their mode, and for their `mirrors` if those allow it.

    Where no order is allowed it is the best, so that the report says why not.
    """
    everyone = owners + mirrors
    # An unanimated side has only its one pose, and should not outvote the other.
    animated = [owner for owner in everyone if owner.sites(owner.source)]
    ranking = rank(poses for owner in animated or everyone for poses in owner.motions())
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
