# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Is this step a flip? Start with `verdicts`.

It weighs the whole curve's `readings` and a step's own evidence against `spins`, all on `steps`. `all_angles` checks
the angles together, and `thresholds` has the numbers.
"""
