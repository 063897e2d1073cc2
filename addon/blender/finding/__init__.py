# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which objects play which curves, and when.

Start with `index`, from which `targets` picks what a caller names. `nla_stack` says when clips play.
"""
