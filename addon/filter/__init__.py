"""Judge each step, and draft the fixed curves. numpy only."""
