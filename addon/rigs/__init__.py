# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the snaps that a rig makes in playback, their causes and their cures.

Start with `scanner`. It finds `sudden_turns` among the owners that have constraints or drivers (`elements`), follows
each to its origin (`tracing`, `stacked_keys`), and puts the cause into words (`reasons`). Then it holds `trials` of the
`cures` that could help, on copies, and measures their `side_effects`. `curing` makes one. `scan_ranges` says what is
played, and `blind_spots` what cannot be.

`smoothing` takes a snap out of its few frames: it finds the `bridge_place` and the `bridge_bones`, plays a bridge on
copies, and then writes the `bridge_keys`.
"""
