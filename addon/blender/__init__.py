"""Finding, reading and writing curves: the layer between Blender's data and the planners."""
