# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""BVH, glTF, FBX and USD files: bytes to tracks, and edits to bytes. They patch numbers, and model no scene.

Start with `animation_file`, which says what a format has to give, and `filtering`, which runs the filter over that. All
formats share `notes`, `limits`, `slopes` and `wobble`. Each has one module that finds the rotations, and others for its
bytes: `bvh` has `bvh_table`; `gltf` has `gltf_accessors`, `gltf_container` and `json_text`; `fbx` has `fbx_curves` and
`fbx_records`. `usd` has `usd_stages`, `usd_ops`, `usd_proof` and `time_codes`, and is given OpenUSD's package. `arrays`
needs no file. A new format also gets a line in jobs/delivered_files.py.
"""
