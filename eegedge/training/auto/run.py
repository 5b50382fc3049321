"""Keeps what the search chose as a run folder like any other."""

import hashlib
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegedge.data.datasets import evaluation_sources, load_trials
from eegedge.data.readers.folders import quietly
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import SignalStream
from eegedge.errors import UsageError
from eegedge.evaluation import metrics
from eegedge.evaluation.offline import evaluate
from eegedge.evaluation.online import evaluate_online
from eegedge.flags import options_of
from eegedge.runtime.model.runs import write_model
from eegedge.training import run_folder
from eegedge.training.auto.dataset.loading import load_training_data
from eegedge.training.auto.dataset.timeline import TrainingData
from eegedge.training.auto.learners.candidates import Family
from eegedge.training.auto.search import OnStep, search
from eegedge.training.input_choice import input_spec_for, training_sources
from eegedge.training.screening import Screening, screened
from eegedge.training.settings import Settings


@dataclass(frozen=True, eq=False)
class SearchData:
    dataset: TrainingData
    test: list[Any]

    @property
    def fingerprint(self) -> str:
        content = self.dataset.data.tobytes() + self.dataset.cues.labels.tobytes()
        return hashlib.blake2b(content, digest_size=12).hexdigest()


def load_for_search(data: Any, test: Any, settings: Settings) -> SearchData:
    own_choices = {
        "--from": settings.start_from,
        "--cv": settings.cv,
        "--select": settings.select != "validation",
    }
    if clash := next((flag for flag, given in own_choices.items() if given), None):
        raise UsageError(
            f"--auto chooses by its own cross-validation, and fits on all the data; drop {clash}"
        )
    training, held = training_sources(data, settings)

    def load(settings: Settings, screening: Screening) -> TrainingData:
        return load_training_data(training, input_spec_for(training, settings)[0], settings, screening)

    dataset = screened(load, settings)
    test = evaluation_sources(test, settings.test_read_options) if test else held
    test = [source.load() if isinstance(source, SignalStream) else source for source in test]
    if test:  # read now as it will be scored, so that a wrong file does not cost the search
        with quietly():
            spec = dataset.spec if dataset.are_trials else replace(dataset.spec, window=1, offset=0)
            load_trials(test, spec, settings.test_read_options, settings.channels, pick=bool(settings.events))
    return SearchData(dataset, test)


def _test_scores(folder: Path, data: SearchData, settings: Settings) -> dict[str, Any]:
    if not data.test:
        return {}
    reading = {name: getattr(settings, name) for name in (*options_of(ReadOptions), "events")}
    del reading["events_file"]  # a named file of events is the training recording's alone
    scores = {"test": evaluate(folder, data.test, **reading)}
    del scores["test"]["predictions"]
    if data.dataset.is_switch:
        scores["test_switch"] = evaluate_online(folder, data.test, **reading)["switch"]
    return scores


def searched(data: SearchData, settings: Settings, on_step: OnStep) -> run_folder.Finished:
    began = time.perf_counter()
    cues = data.dataset.cues
    choice = search(data.dataset, settings, on_step)
    seconds = time.perf_counter() - began
    model = run_folder.stored_form(choice.card, choice.network, choice.windows)
    # All data was trained on, so these tell how far int8 differs, and not how good it is.
    windows = {
        "calibration": choice.windows[::3],
        "validation": choice.windows[1::3],
        "labels": choice.labels[1::3],
    }
    are_lines = choice.family in (Family.LINES, Family.FLICKER)
    listening = run_folder.listening_of(model.card, choice.network, choice.windows, are_lines)
    if listening["looks_like"]:
        listening["accuracy_without"] = choice.accuracy_on_rhythms
    summary = {
        "recipe": "auto",
        "validation_accuracy": choice.scores["accuracy"],
        "seconds": seconds,
        "warning": None,
        "epochs": 0,
        "best_epoch": 0,
        "device": "cpu",
        "training_trials": len(cues.labels),
        "trained_on": run_folder.trained_on(cues.subjects, cues.sessions),
        "signal": choice.signal,
        "candidates": choice.candidates,
        "cross_validation": choice.scores,
        "switch": choice.switch,
        "listening": listening,
    }
    if choice.by_channel_count:
        summary |= {"by_channel_count": choice.by_channel_count, "channels": list(model.card.channels)}
    if verdict := choice.verdict:
        summary |= {
            "verdict": verdict.word,
            "expected": verdict.expected,
            "expected_interval": verdict.interval,
            "doubt": verdict.doubt,
            "has_estimate": verdict.has_estimate,
        }
    return run_folder.Finished(model, summary, windows)


def finish_auto(folder: Path, data: SearchData, settings: Settings, on_step: OnStep) -> run_folder.Run:
    finished = searched(data, settings, on_step)
    model = finished.model
    write_model(folder, *model)  # the test data is scored through the stored model
    if tested := _test_scores(folder, data, settings):
        card = replace(model.card, accuracy=model.card.accuracy | {"test": metrics.for_card(tested["test"])})
        summary = finished.summary | tested | {"test_accuracy": tested["test"]["accuracy"]}
        finished = replace(finished, model=model._replace(card=card), summary=summary)
    return run_folder.write_finished(folder, finished)
