# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing a scene without changing it, for the scan of rigs and the verifier.

Start with the `player`, which gives `matrices`. It can play `copies` of some `owners`, which last as long as their
`scratch` data.
"""
