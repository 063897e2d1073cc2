"""Remakes blender_3_4.blend. Run it in Blender 3.4: blender --background --python make_blender_3_4.py"""

import math
from pathlib import Path

import bpy

bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
thing = bpy.data.objects.new("Thing", None)
bpy.context.scene.collection.objects.link(thing)
for frame, angles in enumerate([(10, 70, 20), (15, 80, 25), (-160, 85, -150), (-155, 75, -145)], start=1):
    thing.rotation_euler = [math.radians(angle) for angle in angles]
    thing.keyframe_insert("rotation_euler", frame=frame)
bpy.data.batch_remove([*bpy.data.brushes, *(space for space in bpy.data.workspaces if space.name != "Layout")])
bpy.ops.wm.save_as_mainfile(
    filepath=str(Path(__file__).resolve().with_name("blender_3_4.blend")), compress=True, copy=True
)
