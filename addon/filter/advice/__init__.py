# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings that no choice of numbers mends: `swings`, `half_turns`, `jumps`, and `glitches` with their `mending`."""
