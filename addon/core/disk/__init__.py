# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Files on disk, and how the systems differ about them. It needs no Blender.

Start with `destination`, which puts a finished file in its place and gives it the old one's attributes, and
waits if another program has that open. `paths` knows the many spellings of one file.
"""
