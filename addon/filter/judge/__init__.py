# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Is this step a flip? Start with `verdicts`.

It weighs `evidence` against `spins`, both on `steps` and their `pace`. `all_angles` checks the angles together, and
`thresholds` has the numbers.
"""
