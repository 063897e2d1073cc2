"""Keys as arrays, their evaluation, tracks and forms. numpy only."""
