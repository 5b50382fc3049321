"""Recordings and trials: reading, matching to a model, cutting and simulating."""
