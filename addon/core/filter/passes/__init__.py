# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The three fixes: `wraps`, `twins` and `locks`, which share `one_round`."""
