"""Euclidean alignment (He and Wu 2020), made causal: whitens the channels by their covariance so far.

It needs no labels, and takes out much of what differs between people, days, caps and amplifiers.
ee_alignment.h takes the same steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eegedge.errors import UsageError
from eegedge.signal.chain.covariance import usual_covariance
from eegedge.signal.chain.filtering import removes_offset
from eegedge.signal.chain.step import OnnxWriter, Runner, Step, Stretch

BLOCK_SECONDS = 0.5  # the whitening changes this often; earlier samples keep theirs, so columns can be reused
MEMORY_BLOCKS = 240  # two minutes: a command that is held for some seconds hardly changes it
TRUSTING_BLOCKS = 8  # at the start, nothing says yet what is too loud for this person
UNLIKE = 9.0  # times a channel's usual power: a block that is louder is an artefact, and is not learnt from
PATIENCE_BLOCKS = 20  # after so many unlike ones in a row, it is the estimate that is wrong
RIDGE = 1e-3  # of the mean power; keeps the direction that an average reference removes from blowing up
SIZE = 10.0  # of each aligned channel: like EEG in µV
FINAL_ROUNDS = 5  # of Newton and Schulz's method, each of which doubles the digits that are right
WHITENING_INSTRUCTIONS = 14  # for one pair of channels of one sample
RENEWAL_INSTRUCTIONS = 170  # times the cube of the channels, for each new whitening


@dataclass(frozen=True)
class Alignment(Step):
    title: ClassVar = "alignment"
    absent: ClassVar = {"alignment": None}
    watches_stuck: ClassVar = True

    block: int
    """In samples."""
    covariance: tuple[tuple[float, ...], ...]
    """Of the filtered training signal. Each file, person or day starts from it."""

    @classmethod
    def of(cls, covariance: np.ndarray, sfreq: float) -> "Alignment":
        rows = tuple(tuple(float(f"{value:.6g}") for value in row) for row in (covariance + covariance.T) / 2)
        return cls(max(2, round(BLOCK_SECONDS * sfreq)), rows)

    @classmethod
    def fit(cls, pieces: Sequence[np.ndarray], sfreq: float, others: Sequence[Step]) -> "Alignment":
        if not removes_offset(others, sfreq):
            raise UsageError("--align needs a signal without offsets, so drop --band none")
        return cls.of(usual_covariance(pieces, sfreq), sfreq)

    @classmethod
    def of_card(cls, card: Any) -> "Alignment | None":
        return card.alignment  # type: ignore[no-any-return]

    def card_fields(self) -> dict[str, Any]:
        return {"alignment": self}

    def is_sound(self, channels: int, others: Sequence[Step]) -> bool:
        matrix = np.array(self.covariance, float)
        if not (type(self.block) is int and 2 <= self.block <= 10**6):
            return False
        if matrix.shape != (channels, channels) or not np.abs(matrix).max() < 1e18:
            return False
        return bool(np.linalg.eigvalsh(matrix)[0] > -RIDGE * matrix.trace() / channels / 2)

    def runner(self) -> Runner:
        return Aligner(self)

    def engine_fields(self) -> dict[str, Any]:
        return {"block": self.block, "covariance": self.covariance}

    def engine_state(self, channels: int) -> int:
        return 3 * channels**2

    def instructions(self, channels: int) -> int:
        return WHITENING_INSTRUCTIONS * channels**2 + RENEWAL_INSTRUCTIONS * channels**3 // self.block

    @property
    def longest_piece(self) -> int:
        return self.block  # so that at most one block ends in it

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        _align_in_onnx(writer, self.block, np.array(self.covariance))


def whitening(covariance: np.ndarray) -> np.ndarray:
    """The symmetric inverse root, which keeps each channel near its own electrode."""
    ridge = RIDGE * covariance.trace() / len(covariance) + 1e-9
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(SIZE * (vectors / np.sqrt(values + ridge)) @ vectors.T)


def _shares(powers: Any) -> Any:
    """Each channel's power against that of all the others."""
    return powers / (powers.sum(0) - powers + 1e-9)


class Aligner(Runner):
    def __init__(self, alignment: Alignment) -> None:
        self._block = alignment.block
        self._prior = np.array(alignment.covariance)
        self.forget()

    def forget(self) -> None:
        self._covariance, self._matrix = self._prior.copy(), whitening(self._prior)
        self._learnt = self._unlike = 0
        self.restart()

    def restart(self) -> None:
        """Only the block that was begun is dropped."""
        self._sums = np.zeros_like(self._prior)
        self._count = 0
        self._is_spoiled = False

    def apply(self, stretch: Stretch) -> None:
        samples = stretch.samples
        start = 0
        while start < samples.shape[1]:
            stop = start + self._block - self._count
            part = samples[:, start:stop]
            self._sums += part @ part.T
            self._count += part.shape[1]
            self._is_spoiled |= bool(stretch.is_stuck[:, start:stop].any())
            part[:] = self._matrix @ part
            start = stop
            if self._count == self._block:
                if not self._is_spoiled:
                    self._learn(self._sums / self._block)
                self.restart()

    def _learn(self, block: np.ndarray) -> None:
        power = block.diagonal()
        usual = self._covariance.diagonal()
        is_loud = power > UNLIKE * usual
        is_quiet = UNLIKE * power < usual
        # One loud channel is a bad electrode, however long it lasts. All of them are a new gain. But one that
        # has come nearer to its share in the training data was too weak before, and is sound now.
        is_nearer = _shares(power) * _shares(usual) < _shares(self._prior.diagonal()) ** 2
        is_unlike = is_loud.all() or is_quiet.any() or (is_loud & is_nearer).any()
        self._unlike = self._unlike + 1 if is_unlike else 0
        if self._unlike >= PATIENCE_BLOCKS:
            self._learnt = self._unlike = 0
        if not self._learnt:  # the training data gives the shape, and this person the size
            self._covariance = self._prior * (block.trace() / max(self._prior.trace(), 1e-9))
        elif self._learnt >= TRUSTING_BLOCKS and is_loud.any():
            return
        self._learnt = min(self._learnt + 1, MEMORY_BLOCKS)
        self._covariance += (block - self._covariance) / (self._learnt + 1)
        self._matrix = whitening(self._covariance)


# The same for a step graph, which has no branches and no eigenvectors.


def _whitening_in_onnx(covariance: Any, channels: int) -> Any:
    """The inverse root, by Newton and Schulz's coupled iteration. It needs only products of matrices."""
    identity = np.eye(channels)
    ridge = (covariance * identity).sum(0, 1) * (RIDGE / channels) + 1e-9
    trace = ridge * (channels / RIDGE + channels)
    root = (covariance + ridge * identity) / trace
    inverse_root = identity
    # The smallest eigenvalue grows 2.25 times a round, until it is near 1.
    for _ in range(math.ceil(math.log(channels / RIDGE, 2.25)) + FINAL_ROUNDS):
        correction = 1.5 * identity - 0.5 * (inverse_root @ root)
        root = root @ correction
        inverse_root = correction @ inverse_root
    return inverse_root * SIZE / trace.sqrt()


def _is_unlike_in_onnx(power: Any, usual: Any, prior: np.ndarray) -> Any:
    is_loud = power > UNLIKE * usual
    is_quiet = UNLIKE * power < usual
    is_nearer = _shares(power) * _shares(usual) < _shares(prior.diagonal()[:, None]) ** 2
    return is_loud.sum(0).equals(len(prior)) + (is_quiet + is_loud * is_nearer).sum(0) > 0


def _learn_in_onnx(writer: OnnxWriter, block: Any, is_learnt_from: Any, prior: np.ndarray) -> tuple[Any, Any]:
    """The whitening before and after this block."""
    channels = len(prior)
    identity = np.eye(channels)
    learnt = writer.recall("blocks learnt")
    unlike = writer.recall("blocks unlike")
    # A state of zeros has learnt nothing, and stands for the training data.
    covariance = learnt.choose(writer.recall("covariance", channels, channels), prior)
    matrix = learnt.choose(writer.recall("whitening", channels, channels), whitening(prior))
    power = (block * identity).sum(1)
    usual = (covariance * identity).sum(1)

    in_a_row = (unlike + 1) * _is_unlike_in_onnx(power, usual, prior)
    has_patience = in_a_row < PATIENCE_BLOCKS
    writer.remember("blocks unlike", is_learnt_from.choose(in_a_row * has_patience, unlike))
    trusted = learnt * has_patience
    is_artefact = (trusted > TRUSTING_BLOCKS - 1) * ((power > UNLIKE * usual).sum(0) > 0)
    is_taken = is_learnt_from * (1 - is_artefact)

    start = trusted.choose(covariance, power.sum(0) * (prior / max(prior.trace(), 1e-9)))
    count = (trusted + 1).at_most(MEMORY_BLOCKS)
    covariance = is_taken.choose(start + (block - start) / (count + 1), covariance)
    renewed = is_taken.choose(_whitening_in_onnx(covariance, channels), matrix)
    writer.remember("blocks learnt", is_taken.choose(count, learnt))
    writer.remember("covariance", covariance)
    writer.remember("whitening", renewed)
    return matrix, renewed


def _align_in_onnx(writer: OnnxWriter, block: int, prior: np.ndarray) -> None:
    signal = writer.signal
    stuck_channels = writer.is_stuck.sum(0)
    count = writer.recall("samples in block")
    sums = writer.recall("block", len(prior), len(prior))
    stuck = writer.recall("stuck in block")

    in_block = writer.since_the_start * (count + np.arange(1, writer.length + 1)[None] <= block)
    is_complete = (count + in_block.sum(1)).equals(block)
    is_sound = (stuck + (stuck_channels * in_block).sum(1)).equals(0)
    covariance = (sums + (signal * in_block) @ signal.T) / block
    before, after = _learn_in_onnx(writer, covariance, is_complete * is_sound, prior)
    writer.signal = in_block.choose(before @ signal, after @ signal)

    # A gap drops the block that was begun.
    goes_on = writer.to_the_end.columns(0, 1) * (1 - is_complete)
    in_next = writer.to_the_end * (1 - in_block * is_complete)
    writer.remember("samples in block", goes_on * count + in_next.sum(1))
    writer.remember("block", goes_on * sums + (signal * in_next) @ signal.T)
    writer.remember("stuck in block", goes_on * stuck + (stuck_channels * in_next).sum(1))
