# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The tab. `sidebar` has its panels, and `results` and `snap_results` the lists. `text_fitting` wraps text."""
