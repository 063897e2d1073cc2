# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""BVH, glTF, FBX and USD files: bytes to tracks, and edits to bytes. They patch numbers, and model no scene.

Start with `animation_file`, which says what a format has to give, and `filtering`, which runs the filter over that.
`bvh`, `gltf/`, `fbx/` and `usd/` share `notes` and `slopes`. A new format also gets a line in
jobs/delivered_files.py.
"""
