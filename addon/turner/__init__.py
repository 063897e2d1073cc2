"""One step's way round, and straightening. numpy only."""
