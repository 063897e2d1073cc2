# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Writing a fixed track, and checking the handles that Blender gives it."""

import numpy as np

from ..blender.index import Site
from ..blender.keys import read_curve
from ..blender.transaction import Transaction
from ..blender.writer import write_edit
from ..curves.curve import Curve
from ..filter.draft import Draft
from ..filter.edits import Edit
from ..filter.played import holding, swirling_steps
from ..report.notes import Note
from ..report.report import TrackReport


def write_edits(transaction: Transaction, site: Site, edits: dict[int, Edit], *, read_back: bool) -> int:
    """Returns the number of keys whose handles had to be pinned. `read_back`: the handles are needed at once."""
    return sum(
        write_edit(transaction, site.fcurves[channel], edit, read_back=read_back) for channel, edit in edits.items()
    )


def write_without_swirls(transaction: Transaction, site: Site, draft: Draft, edits: dict[int, Edit]) -> int:
    """As `write_edits`, but a step that new handles would make longer keeps its old ones."""
    for curve in draft.track.curves:
        curve.load()  # the old handles, while they can still be read
    held = np.zeros(0)
    while True:
        pinned = write_edits(transaction, site, {n: holding(edit, held) for n, edit in edits.items()}, read_back=True)
        swirling = swirling_steps(draft, written_curves(site, draft))
        if np.isin(swirling, held).all():
            return pinned
        held = np.union1d(held, swirling)


def record_edits(entry: TrackReport, edits: dict[int, Edit], warnings: list[Note]) -> None:
    entry.changed = True
    entry.keys_added += sum(len(edit.result) - len(edit.original) for edit in edits.values())
    entry.warnings = list(dict.fromkeys(entry.warnings + warnings))


def written_curves(site: Site, draft: Draft) -> list[Curve]:
    """The track's curves once `draft` is written, with the handles that Blender has computed since.

    All channels are read again, since a second look may have changed others than `draft` did.
    """
    curves = draft.track.curves
    if not draft.changed_channels:
        return curves
    for number, channel in enumerate(draft.track.channels):
        if channel.keyed:
            curves[number] = read_curve(site.fcurves[number]) or curves[number]
    return curves
