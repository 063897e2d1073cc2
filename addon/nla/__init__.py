"""How clips mix in the NLA, and what a change does to their blends."""
