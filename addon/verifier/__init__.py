"""Playing a file before and after a job, and comparing the two."""
