# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The filter: which steps of a track are flips, and the draft that fixes them. numpy only.

Start with `analysis`. It runs the `passes/`, which ask the `judge/`, applies the `anchors`, and lets the `guards` veto
the result. `advice/` finds what no other numbers can fix, and `quick_check` the tracks that need no analysis.
"""
