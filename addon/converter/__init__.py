"""Sample a motion, and fit keys to it. numpy only."""
