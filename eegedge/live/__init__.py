"""Live sources, outputs, the monitor page, and the sessions that join them to a classifier."""
