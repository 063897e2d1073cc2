# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Files on disk, and how the systems differ about them. It needs no Blender.

Start with `destination`, which puts a finished file in its place and gives it the old one's attributes. `file_locks`
waits for files that another program has open, and `paths` knows the many spellings of one file.
"""
