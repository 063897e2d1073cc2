# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Opening and saving .blend files without losing anything.

`headers` says what a file is, `opening` opens and saves it, and `links` says what other files need of it.
"""
