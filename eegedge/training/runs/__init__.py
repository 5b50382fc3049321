"""`train` and `resume`, and the run folder that they write."""
