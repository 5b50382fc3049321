"""Running a model: its card, the back ends, `StreamClassifier` and the C engine."""
