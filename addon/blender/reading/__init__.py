# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reading F-Curves as tracks.

`tracks` reads one, `channels` says what may be done to each of its curves, and `quick_reading`
reads many at once to pass over the clean ones.
"""
