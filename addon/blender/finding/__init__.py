# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which objects play which curves, and when.

Start with `index`; `targets` and `owners` pick from it what a caller names.

`nla_stack` and `strip_timing` say when clips play, and `other_eulers` finds the rotations of nodes and the like.
"""
