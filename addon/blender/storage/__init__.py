# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How Blender keeps animation. `clips` alone knows how its versions differ.

Then `keys` moves keys to and from arrays, `modifiers` and `names` read the rest, and `scratch_curve` asks for handles.
"""
