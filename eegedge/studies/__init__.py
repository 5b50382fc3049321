"""Sweeps over settings and seeds, where they run, and their reports."""
