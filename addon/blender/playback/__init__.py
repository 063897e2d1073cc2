# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing a scene without changing it, for the scan of rigs and the verifier.

Start with the `player`. It can play `copies` of some `owners` and of their `references`, which last as long as their
`scratch` data. The `real_scene` is what they are checked against.
"""
