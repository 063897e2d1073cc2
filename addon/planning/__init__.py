"""Tracks in, plans out. Plain arrays only: nothing here imports bpy or writes anything."""
