# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What is drawn over the editors.

`markers` go in the `graph_view`, and arcs and an outline in the `viewport`. Both use `drawing`.
"""
