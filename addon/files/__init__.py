"""Opening and saving .blend files; their formats and links."""
