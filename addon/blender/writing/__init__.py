# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Writing curves. All of it goes through `transaction`, and a conversion also needs `curve_swap`."""
