# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Keys as arrays, their evaluation, tracks and forms. numpy only."""
