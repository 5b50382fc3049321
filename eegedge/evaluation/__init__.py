"""Scores offline and as they will be live, latency benchmarks, and their plots. None needs torch."""
