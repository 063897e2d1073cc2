# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How Blender keeps animation. `clips` alone knows how its versions differ.

Then `keys` moves keys to and from arrays, and `modifiers` and `names` read the rest.
"""
