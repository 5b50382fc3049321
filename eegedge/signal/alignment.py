"""Euclidean alignment (He and Wu 2020), made causal: whitens the channels by their covariance so far.

It needs no labels, and takes out much of what differs between people, days, caps and amplifiers.
ee_alignment.h takes the same steps.
"""

from dataclasses import dataclass

import numpy as np

BLOCK_SECONDS = 0.5  # the whitening changes this often; earlier samples keep theirs, so columns can be reused
MEMORY_BLOCKS = 240  # two minutes: a command that is held for some seconds hardly changes it
TRUSTING_BLOCKS = 8  # at the start, nothing says yet what is too loud for this person
UNLIKE = 9.0  # times a channel's usual power: a block that is louder is an artefact, and is not learnt from
PATIENCE_BLOCKS = 20  # after so many unlike ones in a row, it is the estimate that is wrong
RIDGE = 1e-3  # of the mean power; keeps the direction that an average reference removes from blowing up
SIZE = 10.0  # of each aligned channel: like EEG in µV


@dataclass(frozen=True)
class Alignment:
    block: int
    """In samples."""
    covariance: tuple[tuple[float, ...], ...]
    """Of the filtered training signal. Each file, person or day starts from it."""

    @classmethod
    def of(cls, covariance: np.ndarray, sfreq: float) -> "Alignment":
        rows = tuple(tuple(float(f"{value:.6g}") for value in row) for row in (covariance + covariance.T) / 2)
        return cls(max(2, round(BLOCK_SECONDS * sfreq)), rows)

    def fits(self, channels: int) -> bool:
        matrix = np.array(self.covariance, float)
        if not (
            type(self.block) is int and 2 <= self.block <= 10**6 and matrix.shape == (channels, channels)
        ):
            return False
        return bool(
            np.abs(matrix).max() < 1e18
            and np.linalg.eigvalsh(matrix)[0] > -RIDGE * matrix.trace() / channels / 2
        )


def whitening(covariance: np.ndarray) -> np.ndarray:
    """The symmetric inverse root, which keeps each channel near its own electrode."""
    ridge = RIDGE * covariance.trace() / len(covariance) + 1e-9
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(SIZE * (vectors / np.sqrt(values + ridge)) @ vectors.T)


class Aligner:
    def __init__(self, alignment: Alignment) -> None:
        self._block = alignment.block
        self._prior = np.array(alignment.covariance)
        self.forget()

    def forget(self) -> None:
        """For another file, person or day."""
        self._covariance, self._matrix = self._prior.copy(), whitening(self._prior)
        self._learnt = self._unlike = 0
        self.interrupt()

    def interrupt(self) -> None:
        """After a gap, or for the next trial: only the block that was begun is dropped."""
        self._sums = np.zeros_like(self._prior)
        self._count = 0
        self._is_spoiled = False

    def apply(self, samples: np.ndarray, is_stuck: np.ndarray) -> None:
        """In place, on `(channels, n)`. `is_stuck` says at which instants an electrode gives no signal."""
        start = 0
        while start < samples.shape[1]:
            stop = start + self._block - self._count
            part = samples[:, start:stop]
            self._sums += part @ part.T
            self._count += part.shape[1]
            self._is_spoiled |= bool(is_stuck[start:stop].any())
            part[:] = self._matrix @ part
            start = stop
            if self._count == self._block:
                if not self._is_spoiled:
                    self._learn(self._sums / self._block)
                self.interrupt()

    def _learn(self, block: np.ndarray) -> None:
        own = block.diagonal()
        usual = self._covariance.diagonal()
        is_loud = own > UNLIKE * usual
        is_quiet = UNLIKE * own < usual
        # One loud channel is a bad electrode, however long it lasts. All of them are a new gain.
        self._unlike = self._unlike + 1 if is_loud.all() or is_quiet.any() else 0
        if self._unlike >= PATIENCE_BLOCKS:
            self._learnt = self._unlike = 0
        if not self._learnt:  # the training data gives the shape, and this person the size
            self._covariance = self._prior * (block.trace() / max(self._prior.trace(), 1e-9))
        elif self._learnt >= TRUSTING_BLOCKS and is_loud.any():
            return
        self._learnt = min(self._learnt + 1, MEMORY_BLOCKS)
        self._covariance += (block - self._covariance) / (self._learnt + 1)
        self._matrix = whitening(self._covariance)
