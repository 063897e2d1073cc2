# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Opening and saving .blend files without losing anything.

`headers` says what a file is, and `opening` opens and saves it. `colours` notices settings that this Blender would
replace, and `links` what other files need of this one.
"""
