"""Keeps what the search chose as a run folder like any other."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegedge.data.readers.options import ReadOptions
from eegedge.evaluation import metrics
from eegedge.evaluation.offline import scores_with_rows
from eegedge.evaluation.online import evaluate_online
from eegedge.flags import options_of
from eegedge.runtime.model.runs import write_model
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.options.settings import Settings
from eegedge.training.runs import run_folder
from eegedge.training.runs.going_live import ready_to_go_live
from eegedge.training.search.choosing import OnStep, search
from eegedge.training.search.learners.candidates import Family


def _test_scores(folder: Path, data: TrainingData, settings: Settings) -> dict[str, Any]:
    if not data.test_origins:
        return {}
    reading = {name: getattr(settings, name) for name in (*options_of(ReadOptions), "events")}
    del reading["events_file"]  # a named file of events is the training recording's alone
    scores = {"test": scores_with_rows(folder, data.test_origins, reading)}
    del scores["test"]["predictions"]
    if data.timeline.is_switch:
        scores["test_switch"] = evaluate_online(folder, data.test_origins, **reading)["switch"]
    return scores


def searched(data: TrainingData, settings: Settings, on_step: OnStep) -> run_folder.Finished:
    began = time.perf_counter()
    cues = data.timeline.cues
    choice = search(data.timeline, settings, on_step)
    seconds = time.perf_counter() - began
    model = run_folder.stored_form(choice.card, choice.network, choice.windows)
    # All data was trained on, so these tell how far int8 differs, and not how good it is.
    windows = {
        "calibration": choice.windows[::3],
        "validation": choice.windows[1::3],
        "labels": choice.labels[1::3],
    }
    are_lines = choice.family in (Family.LINES, Family.FLICKER) or model.card.views[:1] == ["lines"]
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
        "found": choice.found,
        "uses_the_cue": model.card.uses_the_cue,
        "shifted": model.card.shifted,
        "left_out": choice.left_out,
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
    return ready_to_go_live(run_folder.Finished(model, summary, windows), data.sources, data.test_sources)


def finish_search(folder: Path, data: TrainingData, settings: Settings, on_step: OnStep) -> run_folder.Run:
    finished = searched(data, settings, on_step)
    model = finished.model
    write_model(folder, *model)  # the test data is scored through the stored model
    if tested := _test_scores(folder, data, settings):
        card = replace(model.card, accuracy=model.card.accuracy | {"test": metrics.for_card(tested["test"])})
        summary = finished.summary | tested | {"test_accuracy": tested["test"]["accuracy"]}
        finished = replace(finished, model=model._replace(card=card), summary=summary)
    return run_folder.write_finished(folder, finished)
