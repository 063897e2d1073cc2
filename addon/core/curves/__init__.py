# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Keys as arrays. numpy only.

Start with `curve`, which `interpolation` evaluates and `reshaping` changes. A `track` is three or four curves in one
of the `rotation_modes`.
"""
