"""The training data on one time line: its cues, folds, windows and spectrum."""
