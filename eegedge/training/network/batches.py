"""Training batches, drawn and augmented on the device from training trials alone."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from torch.nn import functional

from eegedge.data.trials import Trials, natural_order
from eegedge.errors import UsageError
from eegedge.evaluation.metrics import UNEVEN
from eegedge.models.base import Network
from eegedge.models.fused_training import has_fast_kernels
from eegedge.runtime.detectors.hands import mirror_order, sides_of
from eegedge.text import listing
from eegedge.training.options.recipes import Recipe

RIPPLES = 4  # the random gain is a sum of this many cosines, so it is smooth over frequency
JITTER_HZ = 30.0  # up to this frequency, where the rhythms end


def subject_loss_weights(subjects: np.ndarray, shares: dict[str, float]) -> np.ndarray:
    """A weight for each trial. Named subjects get their share of the loss; the others share the rest."""
    names, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    if not shares:
        return np.ones(len(subjects))
    if unknown := set(shares) - set(names):
        raise UsageError(f"there is no subject {listing(sorted(unknown))}; the data has {listing(names)}")
    remainder = 1 - sum(shares.values())
    others = len(names) - len(shares)
    if min(shares.values()) < 0 or remainder < -1e-9 or (not others and remainder > 1e-9):
        raise UsageError(
            "subject shares cannot be negative, and must add up to 1 with the other subjects' rest"
        )
    per_subject = np.array([shares.get(name, max(remainder, 0) / max(others, 1)) for name in names])
    return np.asarray((per_subject * len(subjects) / counts)[index])


def shares_among(subjects: np.ndarray, shares: dict[str, float]) -> dict[str, float]:
    """For a fold, which may lack some subjects. If only named ones are left, they share all of the loss."""
    present = set(subjects.tolist())
    kept = {name: share for name, share in shares.items() if name in present}
    total = sum(kept.values())
    if len(kept) < len(present):
        return kept
    return {name: share / total for name, share in kept.items()} if total else {}


def _is_latest_day(trials: Trials) -> np.ndarray:
    latest = np.zeros(len(trials), bool)
    for subject in np.unique(trials.subjects):
        is_theirs = trials.subjects == subject
        latest |= is_theirs & (trials.sessions == max(trials.sessions[is_theirs].tolist(), key=natural_order))
    return latest


def steps_an_epoch(trials: int, batch_size: int) -> int:
    """A last batch of one trial is left out: batch normalisation cannot use it."""
    return max(1, math.ceil((trials - 1) / batch_size))


class Batches:
    def __init__(
        self,
        trials: Trials,
        start: int,
        network: Network,
        recipe: Recipe,
        shares: dict[str, float],
        device: torch.device,
        balance: bool = True,
        mirrors: bool = False,
    ) -> None:
        def resident(values: np.ndarray, dtype: torch.dtype) -> torch.Tensor:
            return torch.as_tensor(values, dtype=dtype).to(device)

        self._recipe = recipe
        self._device = device
        self.steps = steps_an_epoch(len(trials), recipe.batch_size)
        window = network.shape.window
        cropped = max(network.minimum_window, round(recipe.crop * window))
        self._length = cropped if network.takes_any_length else window
        self._data = resident(trials.data, torch.float32)
        self._targets = (
            functional.one_hot(torch.as_tensor(trials.labels), len(trials.classes)).float().to(device)
        )
        self._weights = resident(subject_loss_weights(trials.subjects, shares), torch.float32)
        order = mirror_order(trials.channels) if mirrors and sides_of(trials.classes) else []
        self._mirror = resident(np.array(order), torch.int64) if order else None
        self._mean = network.input_level.to(device)
        self._starts = (
            (0, trials.data.shape[2] - self._length)
            if recipe.shift
            else (start, start + window - self._length)
        )
        odds = np.where(_is_latest_day(trials), recipe.latest_day_weight, 1.0)
        counts = np.bincount(trials.labels)
        if balance and counts.max() > UNEVEN * counts[counts > 0].min():
            odds = odds / counts[trials.labels]
        self._odds = None if np.ptp(odds) == 0 else odds / odds.sum()
        self._subjects = np.unique(trials.subjects, return_inverse=True)[1]
        hertz = np.fft.rfftfreq(self._length, 1 / trials.sfreq).clip(max=JITTER_HZ)
        self._ripples = resident(
            np.cos(np.pi * np.arange(RIPPLES)[:, None] * hertz / JITTER_HZ), torch.float32
        )

    def epoch(self, rng: np.random.Generator) -> Iterator[tuple[torch.Tensor, torch.Tensor, torch.Tensor]]:
        """Windows, soft targets and loss weights. Indices go to the device once an epoch."""
        count = len(self._data)
        size = self._recipe.batch_size
        order = rng.permutation(count) if self._odds is None else rng.choice(count, count, p=self._odds)
        even = self._recipe.even_batches
        parts = np.array_split(order, self.steps if even else range(size, count, size))[: self.steps]
        if self._recipe.mixup:  # it mixes neighbours
            parts = [part[np.argsort(self._subjects[part], kind="stable")] for part in parts]
        for rows in torch.as_tensor(np.concatenate(parts)).to(self._device).split(list(map(len, parts))):
            start = int(rng.integers(self._starts[0], self._starts[1] + 1))
            windows = self._data[:, :, start : start + self._length][rows]
            yield self._disturbed(windows, self._targets[rows], self._weights[rows])

    def _disturbed(
        self, windows: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        if not self._recipe.augments:
            return windows, targets, weights
        windows = windows - self._mean
        if self._mirror is not None:  # the left hand looks like the right one, seen in a mirror
            is_mirrored = torch.rand(len(windows), 1, device=self._device) < 0.5
            windows = torch.where(is_mirrored[..., None], windows[:, self._mirror], windows)
            targets = torch.where(is_mirrored, targets.flip(1), targets)
        if self._recipe.sign_flip:
            windows *= torch.where(torch.rand(len(windows), 1, 1, device=self._device) < 0.5, -1.0, 1.0)
        if self._recipe.mixup:
            # Powers of unrelated signals add, so amplitudes mix by the square root of the share.
            share = torch.rand(len(windows), 1, device=self._device) * self._recipe.mixup
            windows = windows * (1 - share).sqrt()[..., None] + windows.roll(1, 0) * share.sqrt()[..., None]
            weighted = targets * weights[:, None]
            mixed = torch.lerp(weighted, weighted.roll(1, 0), share)
            weights = mixed.sum(dim=1)
            targets = mixed / weights.clamp_min(1e-12)[:, None]
        if self._recipe.spectral_jitter:
            # The same on all channels, so that their differences stay as they are.
            depths = self._recipe.spectral_jitter * torch.randn(len(windows), 1, RIPPLES, device=self._device)
            windows = self._with_gains(windows, (depths @ self._ripples).exp())
        return windows + self._mean, targets, weights

    def _with_gains(self, windows: torch.Tensor, gains: torch.Tensor) -> torch.Tensor:
        if has_fast_kernels(self._device):
            return torch.fft.irfft(torch.fft.rfft(windows) * gains, self._length)
        return (windows @ self._fourier * gains.repeat(1, 1, 2)) @ self._fourier.T

    @cached_property
    def _fourier(self) -> torch.Tensor:
        """Cosines and then sines, of unit length, for a device without an FFT."""
        angles = 2 * np.pi * np.outer(np.arange(self._length), np.fft.rfftfreq(self._length))
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        basis = waves / np.linalg.norm(waves, axis=0).clip(min=1)
        return torch.as_tensor(basis, dtype=torch.float32).to(self._device)
