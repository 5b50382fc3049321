"""Before a model promises anything, its live preparation is made to agree with how it was scored."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.data.datasets import Source, window_start
from eegedge.data.trials import Trials
from eegedge.evaluation.metrics import log_softmax
from eegedge.evaluation.rehearsal import rehearse
from eegedge.evaluation.wording import rehearsal_sentence
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.runtime.backends.torch import network_of, torch_forward
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.runs import for_graph
from eegedge.signal import bands
from eegedge.signal.chain.baseline import Baseline
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.filters import butterworth_lowpass, without_mains
from eegedge.training.runs.run_folder import Finished, StoredModel

log = logging.getLogger("eegedge")

SLOW_EDGE = 1.0  # Hz; a high-pass above this leaves a baseline nothing to correct
MATTERS = 0.02  # of a probability, on average, when a channel's level moves by its own spread
WORTH_THE_OFFSETS = 0.1  # of accuracy; for less, a model keeps the high-pass that lets it take any headset
UNIT_SPREAD = 0.05  # how near to 1 the spread of z-scored data is


def forward_of(model: StoredModel) -> Forward:
    card, graph, weights = model
    return onnx_forward(graph, card) if graph else torch_forward(network_of(card, weights or {})[0])


def _has_guessed_high_pass(card: Card, trials: Trials) -> bool:
    """Nothing showed that the trials had one, and they did not go through it."""
    if card.out_of_band_limit is None or not card.band or card.band[0] > bands.LOWEST_EDGE:
        return False
    return not trials.history.band or trials.history.band[0] < bands.LOWEST_EDGE


def _without_high_pass(card: Card) -> Iterator[Card]:
    """With the rest of its filter, and then with none."""
    high = card.band[1] if card.band else card.sfreq / 2
    low_pass = butterworth_lowpass(card.sfreq, high, 4) if high < bands.HIGHEST_EDGE * card.sfreq else ()
    if card.alignment:  # it needs a signal without offsets, and so does the filling
        return
    steps = card.preprocessing.without(Filter, Filling)
    # Any trial passes this filter by, as they all did when they were scored.
    rest_of_it = Filter(without_mains(low_pass, card.sfreq), bands.ALWAYS_IN_BAND)
    yield replace(card.with_preprocessing(steps.plus(rest_of_it)), band=(0.0, high) if low_pass else None)
    yield replace(card.with_preprocessing(steps), band=None)


def _level_matters(forward: Forward, windows: np.ndarray) -> bool:
    levels = np.random.default_rng(0).standard_normal((*windows.shape[:2], 1)) * windows.std(
        axis=2, keepdims=True
    )
    before, after = (
        np.exp(log_softmax(forward(one))) for one in (windows, (windows + levels).astype(np.float32))
    )
    return bool(np.abs(before - after).mean() > MATTERS)


def _with_baseline(model: StoredModel, trials: Trials, windows: np.ndarray) -> StoredModel:
    """If the trials were corrected, and that changes the answers. On them, doing it again changes nothing."""
    card, graph, weights = model
    if card.baseline_correction or (card.band and card.band[0] > SLOW_EDGE):
        return model
    shown = Baseline.shown_by(trials.data)
    if not shown or not _level_matters(forward_of(model), windows):
        return model
    start = window_start(trials.data.shape[2], card.input_spec(), trials.cue_offset)
    step = Baseline(shown.start - start, shown.stop - start)
    if step.start < 0 or step.stop > card.window:
        log.warning(
            "Warning: the trials' baseline lies outside the window, so it cannot be corrected live. "
            "Drop --offset and --window."
        )
        return model
    if Baseline.shown_by(windows) != step:  # a filter has moved it, and the model has learnt that
        return model
    log.info("The trials are baseline-corrected, so each live window will be too.")
    if _has_guessed_high_pass(card, trials):  # the correction takes an offset out by itself
        card = next(_without_high_pass(card), card)
    card = card.with_preprocessing(card.preprocessing.plus(step))
    if graph:
        from eegedge.export.building.graph_edits import less_a_baseline  # it imports onnx

        graph = less_a_baseline(graph, step.weights(card.window))
        card = for_graph(card, graph)
    return StoredModel(card, graph, weights)


def _noting_z_scores(card: Card, trials: Trials) -> Card:
    some = trials.data[:: len(trials) // 2000 + 1]
    spreads = np.append(some.std(axis=(0, 2)), some.std())
    is_unit = np.abs(spreads - 1) < UNIT_SPREAD
    if not ((is_unit.all() or abs(spreads[-1] - 1) < UNIT_SPREAD / 10) and abs(some.mean()) < UNIT_SPREAD):
        return card
    log.warning(
        "Warning: the trials look z-scored. A headset's µV are far larger, so the model will withhold them. "
        "To stream, train on the signal in µV; eegedge scales it by itself."
    )
    return replace(card, is_standardised=True)


def agreeing_card(
    card: Card, forward: Forward, source: Source, is_held_out: bool
) -> tuple[Card, dict[str, Any] | None]:
    """The card whose live answers are those that were scored, if there is one; and the figures."""
    signal = source.signal
    if (rehearsal := rehearse(card, forward, signal)) is None:
        return card, None
    is_much_worse = not rehearsal.agrees and rehearsal.loss >= WORTH_THE_OFFSETS
    if is_much_worse and isinstance(signal, Trials) and _has_guessed_high_pass(card, signal):
        for other in _without_high_pass(card):
            if (retried := rehearse(other, forward, signal, scored_as=card)) and retried.agrees:
                log.warning(
                    "The class is in a wave so slow that a high-pass would take it out. So a live signal "
                    "gets none, and must come as these trials did, without an offset."
                )
                return other, retried.figures(is_held_out)
    figures = rehearsal.figures(is_held_out)
    if not rehearsal.agrees:
        log.warning("Warning: %s", rehearsal_sentence(figures))
    return card, figures


def ready_to_go_live(
    finished: Finished, sources: Sequence[Source], test_sources: Sequence[Source]
) -> Finished:
    if not sources:
        return finished
    model = finished.model
    if isinstance(trials := sources[0].signal, Trials):
        model = _with_baseline(model, trials, finished.windows["calibration"])
        model = model._replace(card=_noting_z_scores(model.card, trials))
    card, figures = agreeing_card(
        model.card, forward_of(model), [*test_sources, *sources][0], bool(test_sources)
    )
    return replace(
        finished,
        model=model._replace(card=card),
        summary=finished.summary | {"rehearsal": figures, "knows_rest": card.knows_rest},
    )
