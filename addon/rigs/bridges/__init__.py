# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Smooth Over for the snaps that a rig makes.

Start with `smoothing`. It plans a bridge for the `bones` that a constraint moves, has a `trial` play it on copies, and
then keys it with the `writer`. An IK chain is steered by keys on its `ik_controls`, and any other owner gets keyed
`limits`.

`stored` finds such limits again in the keys, and removes them. `staleness` says whether they still fit the motion.
"""
