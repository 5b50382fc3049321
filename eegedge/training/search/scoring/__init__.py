"""What scores: cross-validation of a candidate, the command rules, and the verdict."""
