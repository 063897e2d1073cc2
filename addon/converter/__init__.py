# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Sample a motion, and fit keys to it. numpy only.

Start with `planner`. It samples a `motion` on a `grid` (`sampler`), fits handles (`fitting`, with `least_squares` and
`stretching`) until `review` has no objection, and makes `new_keys`. `measuring` gives the error, and `batch` is the
fast way for bakes.
"""
