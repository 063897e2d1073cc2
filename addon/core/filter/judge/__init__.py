# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Is this step a flip? Start with `verdicts`.

It weighs the whole curve's `readings` against the evidence of its single `steps`. `thresholds` has the numbers.
"""
