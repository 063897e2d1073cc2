# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings that no choice of numbers mends.

`swings` and `half_turns` are about the path between keys, and `cliffs` about the curves' shape. `sudden_steps` finds
where the pose itself snaps and is not just in `fast_motion`, `glitches_and_jumps` decides which keys between those are
wrong, and `mending` turns them back, about the `jump_axes`. `bursts` are the wild keys that remain. `out_and_back` ties
together the unsure steps into a stray key and out of it.
"""
