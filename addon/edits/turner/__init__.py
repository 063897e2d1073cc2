# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Planning `turn`: which way round one step goes, and straightening it. numpy only.

Start with `planner`, which picks one of the `ways`. Those work on `steps`, and find numbers for new `paths`.
`plan` holds the result to its bounds.

The turner draws every handle itself, so that the other steps keep their shape. A new path is sampled at 1/64 frame and
goes to the converter's fitter; a path that the curves play already is only cut. Breakdowns go on whole frames where
they fit. The written curves are compared with the old motion outside the step, and with the wanted path inside it.
"""
