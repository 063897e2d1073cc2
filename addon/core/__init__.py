# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The filter, and all that it stands on. It needs no Blender.

`curves/` holds keys as arrays, `filter/` finds their flips, and `drafts/` are the curves while they are worked on.
Every job takes `options`, may raise `errors`, and puts its files in place through `disk/`.
"""
