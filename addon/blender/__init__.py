# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The layer between Blender's data and the planners.

Read `storage/` for how Blender keeps curves, `finding/` for who plays them, `reading` for how they become tracks, and
`transaction` for the way back. `dependents/` knows what else in the file would notice a change, and `nla/` how clips
mix. `playback/` plays a scene without changing it, and `blendfile/` opens and saves one.
"""
