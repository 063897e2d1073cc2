# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""USD, by way of OpenUSD's own package.

Start with `layer`. It opens the `stages` that play a file, filters their rotate `ops`, and saves only with a proof.
"""
