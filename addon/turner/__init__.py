# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One step's way round, and straightening. numpy only.

Start with `planner`, which picks one of the `ways`. Those work on `steps`, find numbers for new `paths` (with `splits`
at gimbal lock), and add `breakdowns`. `plan` holds the result to its bounds, and `shortlist` skips idle steps.
"""
