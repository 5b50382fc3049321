"""Turns other people's checkpoints, modules and graphs into runs."""
