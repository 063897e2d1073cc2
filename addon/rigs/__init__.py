# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The snaps that a rig makes in playback.

`scan/` finds them and their causes, `cures/` changes a setting that makes one, and `bridges/` takes one out of its few
frames. All work on a rig's `elements`, play `scan_ranges`, and judge by the `thresholds`.
"""
