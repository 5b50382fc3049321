"""Causal filtering, resampling and quality checks: one code for training and live use."""
