"""Live sources, outputs, and the session that joins them to a classifier."""
