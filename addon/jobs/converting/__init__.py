# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`convert`. Start with `owners`, which asks `best_order` and `refusals`.

It plans `new_curves`, and `curve_swap` puts those in the place of the old.
"""
