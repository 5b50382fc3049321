"""Recipes, the loop, splits, metrics, studies and reports. Evaluation here needs no torch."""
