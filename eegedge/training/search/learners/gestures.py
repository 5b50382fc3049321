"""Fits the deflection detector, for gestures with a shape: a double blink, a long one, a look aside."""

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegedge.runtime.detectors.deflections import Deflections, long_blink_head
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.detectors import FittedDetector, thinned


@dataclass(frozen=True, eq=False)
class LongBlinkRule:
    """The preset's, which learns nothing."""

    detector: Deflections
    sides: np.ndarray
    slides = False

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedDetector:
        found = FittedDetector(
            "long-blink",
            dataset,
            model_input,
            lambda graph: self.detector.write_long_blink(graph, self.sides),
            1,
        )
        return found.with_head(*long_blink_head(), [int(dataset.tasks.labels[0])])


@dataclass(frozen=True, eq=False)
class Gestures:
    detector: Deflections
    slides = True

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedDetector:
        examples = thinned(examples)
        moving = dataset.windows(
            model_input.preprocessing, examples.ends[examples.labels != dataset.rest], model_input.window
        )
        strongest = np.linalg.eigh(np.mean(moving @ moving.swapaxes(1, 2), axis=0))[1][:, -1]
        found = FittedDetector(
            "gesture",
            dataset,
            model_input,
            lambda g: self.detector.write_pairs(g, strongest),
            self.detector.pair_count,
        )
        features = found.features(examples.ends)
        centre = features.mean(axis=0)
        # Not LDA: rest is mostly quiet, and its few single blinks are what matters.
        model = LogisticRegression(class_weight="balanced", max_iter=500).fit(
            features - centre, examples.labels
        )
        labels = model.classes_[-len(model.coef_) :].tolist()
        return found.with_head(model.coef_, model.intercept_ - model.coef_ @ centre, labels)
