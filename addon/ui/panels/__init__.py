# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The tab. `sidebar` has its panels, `results` the list with its box, and `text_fitting` wraps text."""
