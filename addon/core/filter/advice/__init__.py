# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings that no choice of numbers mends.

`swings` are about the path between keys. `sudden_steps` finds where the pose itself snaps, `glitches_and_jumps`
decides which keys between those are wrong, and `mending` turns them back.
"""
