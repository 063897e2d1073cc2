# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`convert`. Start with `owners`, which asks `best_order` and `refusals`, and then writes `new_curves`."""
