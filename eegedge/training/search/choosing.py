"""Tries the candidates, and fits the best on all the data.

1. Score each closed-form candidate (learners/candidates.py) on folds that it was not fitted to.
2. Try streamnet, as `train` gives it without `--auto`, or the network that was asked for.
3. Choose: as a switch (scoring/switches.py), or by the loss on cued trials (scoring/decoders.py).
4. Measure the choosing too: each fold is scored by the candidate that the other folds prefer.
5. Fit the winner to all the data, and set its temperature, rules and limits (scoring/calibration.py).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict, cast

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.evaluation import metrics
from eegedge.evaluation.switch import SwitchFigures
from eegedge.models.base import Network
from eegedge.models.defined import DefinedNetwork, short_name
from eegedge.runtime.backends.torch import torch_forward
from eegedge.runtime.detectors import hands
from eegedge.runtime.model.card import USUAL_RULES, Card, card_for
from eegedge.runtime.model.predictions import ROWS
from eegedge.training.inputs.channel_choice import accuracy_by_count
from eegedge.training.inputs.fitting import ChainPlan
from eegedge.training.inputs.splits import groups_to_leave_out
from eegedge.training.network.cross_validation import across_folds
from eegedge.training.network.experiment import scale_logits
from eegedge.training.network.planning import FEWEST_TO_LEARN
from eegedge.training.options.idle import warn_of_idle_in_search
from eegedge.training.options.settings import CLOSED_FORM, Settings
from eegedge.training.search.dataset import order
from eegedge.training.search.dataset.folds import decoder_folds, switch_folds
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.candidates import Candidate, Candidates, Family, Trust
from eegedge.training.search.learners.networks import FittedNetwork, NetworkLearner
from eegedge.training.search.scoring import calibration, verdict
from eegedge.training.search.scoring.decoders import (
    ScoredDecoder,
    best_decoder,
    nested_cv_scores,
    score_decoder,
)
from eegedge.training.search.scoring.out_of_fold import training_windows
from eegedge.training.search.scoring.preparing import filtered_trials, prepared
from eegedge.training.search.scoring.switches import ScoredSwitch, best_of, nested_cv_switch, score_switch
from eegedge.training.search.scoring.verdict import Verdict

NETWORK_FOLDS = 3  # half of the usual folds, as a network takes far longer to fit
SHORTEST_FOR_A_NETWORK = 0.7  # seconds

OnStep = Callable[[int, int, str], None]
"""Steps done, steps in all, and what is being tried."""
ScoredCandidate = ScoredSwitch | ScoredDecoder


class Row(TypedDict):
    """One candidate, as metrics.json lists it. Its `SwitchFigures` or `CuedFigures` follow these."""

    signal: str
    model: str
    band: list[float] | None
    window_seconds: float
    offset: float
    chosen: bool


@dataclass(frozen=True, eq=False)
class SearchResult:
    network: Network
    card: Card
    signal: str
    candidates: list[Row]
    scores: metrics.ClassScores
    """Cross-validated, with the choice made anew for each fold."""
    switch: SwitchFigures | None
    windows: np.ndarray
    labels: np.ndarray
    """Some training windows, filtered."""
    verdict: Verdict | None = None
    family: Family = Family.OTHER
    accuracy_on_rhythms: float | None = None
    """The best candidate's that hears only brain rhythms: its hit rate, or its balanced accuracy."""
    by_channel_count: list[dict[str, Any]] | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    """Candidates that were not scored, each with the reason."""
    found: dict[str, Any] | None = None


def _without_baseline(model_input: ModelInput) -> ModelInput:
    baseline = model_input.baseline
    return replace(
        model_input, window=model_input.window - baseline, offset=model_input.offset + baseline, baseline=0
    )


def _networks(
    dataset: Timeline, settings: Settings, options: Candidates, closed_form: list[Any]
) -> list[Candidate]:
    """The one that was asked for, or else streamnet where it can win."""
    if settings.model in CLOSED_FORM:
        return []
    learner = NetworkLearner(settings)
    if dataset.are_trials and settings.model == "streamnet":
        plan = ChainPlan.of(settings)
        return [
            Candidate(
                "every view",
                "streamnet",
                options.as_without_search(),
                learner,
                chain_plan=plan,
                trust=Trust.DEFAULT,
            )
        ]
    best = _best(closed_form, settings).candidate
    if not settings.any_model:
        return [
            Candidate(
                best.signal,
                settings.model,
                _without_baseline(best.input),
                learner,
                chain_plan=best.chain_plan,
            )
        ]
    rhythms = [scored for scored in closed_form if scored.candidate.family is Family.RHYTHMS]
    if dataset.is_switch or best.family is Family.FLICKER or not rhythms or dataset.spec.sfreq < 60:
        return []
    guide = _best(rhythms, settings).candidate
    if options.cue_seconds < SHORTEST_FOR_A_NETWORK:
        return []
    signal = "rhythms, aligned" if guide.chain_plan and guide.chain_plan.aligns else "rhythms"
    return [
        Candidate(signal, "streamnet", guide.input, learner, chain_plan=guide.chain_plan, trust=Trust.DEFAULT)
    ]


def _try_all(dataset: Timeline, settings: Settings, options: Candidates, on_step: OnStep) -> list[Any]:
    """The candidates that may be chosen, scored as switches or as decoders."""
    candidates = options.closed_form()
    if settings.model in CLOSED_FORM:
        candidates = [candidate for candidate in candidates if candidate.model == settings.model]
    if settings.model == "hands" and not candidates:
        reason = options.left_out.get("hands", "it needs the classes left and right")
        raise EegEdgeError(f"hands cannot be tuned here: {reason}; for anything else, use --auto")
    steps = len(candidates) + 1
    attempt = score_switch if dataset.is_switch else score_decoder

    def try_each(some: list[Candidate], first_step: int, folds: np.ndarray) -> list[ScoredCandidate]:
        results = []
        for step, candidate in enumerate(some, first_step):
            on_step(
                step,
                steps,
                candidate.signal + f", {candidate.model}" * (candidate.model not in candidate.signal),
            )
            results.append(attempt(candidate.dataset or dataset, candidate, folds))
            if results[-1] is None:
                seconds = candidate.input.window / dataset.spec.sfreq
                options.left_out[f"{candidate.signal} over {seconds:.1f} s"] = "too few such windows fit"
        return [scored for scored in results if scored is not None]

    closed_form = try_each(candidates, 0, dataset.folds)
    if not closed_form:
        advice = "; rest needs pauses longer than the window" if dataset.is_switch else ""
        raise EegEdgeError(
            f"too few windows fit the recording{advice}; check --window, --offset and --events"
        )
    networks = _networks(dataset, settings, options, closed_form)
    warn_of_idle_in_search(settings, dataset.is_switch, bool(networks))
    is_quick = (
        settings.model == "streamnet" and len(dataset.cues.labels) < FEWEST_TO_LEARN and not dataset.is_switch
    )
    trained = try_each(
        networks, len(candidates), dataset.folds if is_quick else dataset.folds % NETWORK_FOLDS
    )
    on_step(steps, steps, "the final fit")
    return closed_form + trained if settings.any_model else trained or closed_form


def _best(tried: list[Any], settings: Settings) -> ScoredCandidate:
    if isinstance(tried[0], ScoredSwitch):
        return best_of(tried, settings.false_per_minute)[0]
    return best_decoder(tried)


def _row(scored: ScoredCandidate, chosen: bool, sfreq: float, budget: float) -> Row:
    candidate = scored.candidate
    model_input = scored.candidate.input
    row = Row(
        signal=candidate.signal,
        model=short_name(candidate.model),
        band=list(model_input.band) if model_input.band else None,
        window_seconds=model_input.window / sfreq,
        offset=model_input.offset / sfreq,
        chosen=chosen,
    )
    figures = scored.at(scored.choose(budget).setting) if isinstance(scored, ScoredSwitch) else scored.row()
    return {**row, **figures}  # type: ignore[typeddict-item]


def _with_curve(figures: SwitchFigures, best: ScoredSwitch, budget: float) -> SwitchFigures:
    """Adds what the chosen model does at its other thresholds."""
    setting = best.choose(budget).setting
    curve = [best.at((setting.timing, threshold)) for threshold in range(len(best.rules[0]))]
    figures["budget"] = budget
    figures["threshold"] = best.rules_at(setting).threshold
    figures["curve"] = [point for point in curve if point["rest_minutes"]]
    return figures


def _final_fit(
    dataset: Timeline, settings: Settings, best: ScoredCandidate
) -> tuple[Network, Card, np.ndarray, Examples, dict[str, Any] | None]:
    """The network, its card, some training windows with their places, and what its views have found."""
    examples = training_windows(dataset, best.candidate)
    dataset, model_input = prepared(dataset, best.candidate, examples)
    fitted = best.candidate.learner.fit(dataset, model_input, examples)
    name, network, options = fitted.network()
    trained = fitted.result if isinstance(fitted, FittedNetwork) else None
    some = calibration.some_of_each_class(examples, len(dataset.spec.classes))
    windows = dataset.windows(model_input.preprocessing, some.ends, model_input.window)
    card = card_for(
        model_input.applied_to(dataset.spec),
        name,
        calibration.quality_limits(dataset, windows, some.ends, some.labels),
        options=options,
        stride=network.stride,
        parameters=network.parameter_count,
        foreign=isinstance(network, DefinedNetwork),
        scaling={"mean": windows.mean(axis=(0, 2)).tolist(), "std": windows.std(axis=(0, 2)).tolist()},
        rules=hands.RULES if name == "hands" else USUAL_RULES,
        selection="cross-validation",
        notes=f"{settings.notes} {hands.CREDIT * (name == 'hands')}".strip(),
        trained_on=dataset.marks,
        profile=dataset.profile,
        uses_the_cue=bool(trained and trained.card.uses_the_cue),
        shifted=trained and trained.card.shifted,
    )
    card = calibration.with_rules(card, dataset, best, settings.false_per_minute)
    scale_logits(network, 1 / card.temperature)
    card = calibration.with_room_for_gain(card, torch_forward(network), windows[some.labels == dataset.rest])
    return network, card, windows, some, trained.found if trained else None


def _with_folds(dataset: Timeline, settings: Settings) -> tuple[Timeline, list[str]]:
    """With the folds that `--cv` asks for, and their names."""
    cues = dataset.cues
    if settings.cv is None:
        return dataset, []
    if settings.cv == "kfold":
        count = settings.folds
        folds = (
            switch_folds(cues, dataset.rest, count)
            if dataset.is_switch
            else decoder_folds(cues, count, whole_sessions=False)
        )
        return replace(dataset, chosen_folds=folds), [str(fold + 1) for fold in range(count)]
    names, folds = np.unique(
        groups_to_leave_out(cues.subjects, cues.sessions, settings.cv), return_inverse=True
    )
    return replace(dataset, chosen_folds=folds), names.tolist()


def search(dataset: Timeline, settings: Settings, on_step: OnStep) -> SearchResult:
    dataset, fold_names = _with_folds(dataset, settings)
    budget = settings.false_per_minute
    options = Candidates(dataset, settings)
    tried = _try_all(dataset, settings, options, on_step)
    if not settings.any_model:
        options.left_out.clear()  # the user has named the model
    best = _best(tried, settings)
    in_one_block = order.classes_in_one_block(dataset, best.examples.labels)
    if best.candidate.family is Family.FLICKER:  # drift makes no line at a light's frequency
        in_one_block = []
    network, card, windows, some, found = _final_fit(best.candidate.dataset or dataset, settings, best)
    if isinstance(best, ScoredSwitch):
        figures, scores = nested_cv_switch(dataset, tried, budget)
        switch = _with_curve(figures, best, budget)
        card, judged = (
            replace(card, delay=figures["median_delay"]),
            verdict.of_switch(figures, in_one_block, scores, card.rest_class),
        )
    else:
        switch = None
        scores = nested_cv_scores(dataset, tried)
        card = replace(card, common_class=metrics.common_class(dataset.cues.labels, card.classes))
        judged = verdict.of_cued(scores, in_one_block)
    by_fold = cast(dict[str, Any], scores).pop("by_fold")
    if settings.cv:
        named = {fold_names[fold]: figures for fold, figures in by_fold.items()}
        cast(dict[str, Any], scores).update(across_folds(settings.cv, named))
        for row in cast(dict[str, Any], scores)[ROWS]:
            row[0] = fold_names[row[0] - 1]
    card = replace(card, accuracy={"cross_validation": metrics.for_card(scores)})
    rows = [_row(scored, scored is best, dataset.spec.sfreq, budget) for scored in tried]
    signal = best.candidate.signal
    family = best.candidate.family
    on_rhythms: list[Any] = [
        row for row, scored in zip(rows, tried, strict=True) if scored.candidate.family is Family.RHYTHMS
    ]
    without = max((row["hit_rate" if switch else "balanced_accuracy"] for row in on_rhythms), default=None)
    by_count = None
    if settings.best_channels:
        labelled = best.examples.take(best.examples.labels >= 0)
        trials = filtered_trials(dataset, best.candidate.input, labelled)
        by_count = accuracy_by_count(trials, settings.best_channels, settings.seed)
    return SearchResult(
        network,
        card,
        signal,
        rows,
        scores,
        switch,
        windows,
        some.labels,
        judged,
        family,
        None if family is Family.RHYTHMS else without,
        by_count,
        options.left_out,
        found,
    )
