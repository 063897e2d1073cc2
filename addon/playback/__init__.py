# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Sampling what a scene plays, and putting everything back. It serves the scan of rigs and the verifier.

A `rehearsal` makes changes that are taken back. The `sampler` plays some `owners` in one, on a scene of its own.
"""
