"""Recipes, the loop, splits, the automatic choice, and the run folder."""
