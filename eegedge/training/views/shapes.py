"""A shape anywhere in the window, such as a blink: how well each of some random kernels fits at best.

The idea is that of ROCKET (Dempster, Petitjean and Webb 2020).
"""

from functools import cached_property

import numpy as np

from eegedge.models.views import View
from eegedge.training.views import base
from eegedge.training.views.base import Evidence, Layer, Windows, convolution, mix

POINT_SECONDS = 1 / 32
KERNEL_SECONDS = (0.25, 0.5, 1.0, 1.5)
KERNELS = 32  # each is used with both signs
KNOTS = 6  # random values in a kernel, with straight lines between them
MOST_MIXES = 2  # the strongest ones, as a shape that shows in single trials is large
FLOOR = 0.3  # of a kernel's usual response


class Shapes:
    name = "shapes"
    uses_the_cue = False

    def __init__(self, windows: Windows, seed: int) -> None:
        self._windows = windows
        self._seed = seed
        self._step = windows.stride_near(POINT_SECONDS)
        self._points = windows.shape.window // self._step

    def _kernels(self, strengths: np.ndarray) -> np.ndarray:
        """`(kernels, mixes, taps)`. None has a mean, so an offset does not count."""
        rng = np.random.default_rng(self._seed)
        rate = self._windows.sfreq / self._step
        taps = min(self._points // 2 + 1, round(max(KERNEL_SECONDS) * rate))
        kernels = np.zeros((KERNELS, len(strengths), taps))
        for kernel, seconds in zip(kernels, np.resize(KERNEL_SECONDS, KERNELS), strict=True):
            length = min(taps, max(3, round(seconds * rate)))
            course = np.interp(np.linspace(0, KNOTS - 1, length), np.arange(KNOTS), rng.normal(size=KNOTS))
            start = (taps - length) // 2
            kernel[:, start : start + length] = np.outer(
                rng.normal(size=len(strengths)) / strengths**0.25, course - course.mean()
            )
        return kernels

    @cached_property
    def _layers(self) -> list[Layer]:
        """No label is used, so all folds share them."""
        windows = self._windows
        some = np.arange(0, len(windows.data), len(windows.data) // 500 + 1)
        coarse = Layer(["mean", self._step])
        waves = base.features_of(base.view_of(self.name, windows, [coarse]), windows, some)
        waves -= waves.mean(axis=2, keepdims=True)
        strengths, mixes = np.linalg.eigh(np.tensordot(waves, waves, ((0, 2), (0, 2))))
        front = [coarse, mix(mixes[:, -MOST_MIXES:].T)]
        kernels = self._kernels(strengths[-MOST_MIXES:].clip(1e-3 * strengths[-1]) + 1e-12)
        responses = base.features_of(
            base.view_of(self.name, windows, [*front, convolution(kernels)]), windows, some
        )
        kernels /= responses.std(axis=(0, 2))[:, None, None] + 1e-12
        both_signs = convolution(np.vstack([kernels, -kernels]), bias=FLOOR)
        largest = base.pooled("max", responses.shape[2], self._step, windows.sfreq)
        return [*front, both_signs, *largest, Layer(["log", FLOOR])]

    def fit(self, rows: np.ndarray) -> View | None:
        if self._points < 8:
            return None
        view = base.view_of(self.name, self._windows, self._layers)
        features = base.features_of(view, self._windows, rows)[:, :, 0]
        return base.with_head(view, *base.ridge(features, self._windows, rows))

    def evidence(self, view: View) -> Evidence:
        return Evidence({}, {})
