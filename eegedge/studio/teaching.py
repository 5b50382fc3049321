"""The Teach step: a preset; or recording, training and the verdict."""

import os
import time
import unicodedata
from functools import partial
from pathlib import Path
from typing import Any

from eegedge import presets
from eegedge.data import simulate
from eegedge.data.brainvision_writer import SIMULATED, describe_recording, is_simulated
from eegedge.data.channels import match_channels
from eegedge.data.readers.formats.arrays import subject_of
from eegedge.data.readers.options import ReadOptions
from eegedge.errors import EegEdgeError
from eegedge.evaluation.wording import EASIER, switch_lines, verdict_sentence
from eegedge.flags import options_of
from eegedge.live import recorder
from eegedge.live.acquisition import Acquisition
from eegedge.live.sources.base import ONLY_FOR_FILES, LiveOptions
from eegedge.live.sources.replayed import ReplayedFile
from eegedge.signal.faults.kinds import SPOILING
from eegedge.signal.faults.states import electrode_states
from eegedge.studio.jobs import Job
from eegedge.studio.sources import is_inside
from eegedge.studio.trying import lights_of
from eegedge.studio.workbench import Workbench
from eegedge.text import command_line, listing

REST = "rest"
REST_SECONDS = 60.0
UNWATCHED_SECONDS = 3.0  # with no page asking for news, nobody sees the cues
NEXT = {
    "good": "Try it.",
    "marginal": "Record more, once Check finds no fault; or try it as it is.",
    "poor": f"Record more, once Check finds no fault. {EASIER}",
}


def make_preset(bench: Workbench, name: str, hz: str | None) -> None:
    bench.require_idle()
    if name in presets.KINDS and (example := presets.KINDS[name].example_hz) and not hz:
        raise EegEdgeError(f"{name} needs its frequencies: fill in --hz, like {example}")
    chosen = presets.preset_named(name, hz)
    source = bench.reader.source
    are_picked = bench.picks != list(source.channels) and not chosen.suitable(bench.picks)
    try:
        channels = presets.electrodes_for(chosen, bench.picks, are_picked)
    except EegEdgeError as error:
        advice = f"in Check, keep only those that are, {chosen.most_channels} at most"
        raise EegEdgeError(f"{chosen.name} needs electrodes {chosen.where}; {advice}") from error
    run = presets.write_preset(chosen, channels, source.sfreq, None).path
    lights = ["--hz", hz] if hz else []
    bench.show_calls(
        "teach", ["preset", name, *lights, "--sfreq", f"{source.sfreq:g}", "--channels", ",".join(channels)]
    )
    bench.use(run, run)


def _record_call(bench: Workbench, classes: str, trials: str, path: Path) -> list[str]:
    reading = bench.choice.flags_among(set(options_of(LiveOptions)) - set(ONLY_FOR_FILES))
    source = ["--source", bench.choice.source, *reading, *bench.channel_options]
    return ["record", path.as_posix(), *source, "--classes", classes, "--trials", trials]


def planned_call(bench: Workbench, kind: str, hz: str = "", classes: str = "", trials: str = "") -> str:
    """What the form's button will do. Empty while the form is not filled in."""
    if kind in presets.KINDS:
        if presets.KINDS[kind].example_hz and not hz:
            return ""
        return command_line("preset", kind, *(["--hz", hz] if hz else []), *bench.source_options)
    if isinstance(bench.reader.source, ReplayedFile) or not (classes and trials.isdecimal()):
        return ""
    return command_line(*_record_call(bench, classes, trials, recorder.next_session_path(_person(bench))))


def person_named(name: str) -> str:
    """As it stands in the names of files."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFC", name).lower()))[:40]


def _person(bench: Workbench) -> str:
    return bench.memory.person or recorder.USUAL_PERSON


def earlier_recordings(bench: Workbench) -> list[dict[str, Any]]:
    """Those under ./data of this person and these electrodes. Simulated ones go only with the simulated
    person.
    """
    found = []
    for path in sorted(Path("data").glob("*.vhdr")):
        whose = (
            subject_of(path.stem).lower() if path.stem.startswith("sub-") else f"sub-{recorder.USUAL_PERSON}"
        )
        is_own = is_inside(path) and whose == f"sub-{_person(bench)}"
        channels, cues = describe_recording(path) if is_own else ((), None)
        if cues and list(channels) == bench.picks and is_simulated(path) == bool(bench.simulated):
            found.append({"file": path.as_posix(), "cues": dict(cues)})
    return found


def _offered(bench: Workbench, files: list[str]) -> list[str]:
    return [entry["file"] for entry in earlier_recordings(bench) if entry["file"] in files]


def start_recording(bench: Workbench, classes: list[str], trials: int, files: list[str]) -> None:
    """It trains afterwards, on this recording and on `files`."""
    bench.require_idle("train")
    if REST in map(str.lower, classes) or not classes or any("," in name or "=" in name for name in classes):
        raise EegEdgeError("name each action, with no = in it; rest is recorded by itself")
    source = bench.reader.source
    if bad := [
        f"{electrode['name']} is {electrode['state']}"
        for electrode in electrode_states(source.channels, bench.feed.state["faults"], 0)
        if electrode["state"] in SPOILING and electrode["name"] in bench.picks
    ]:
        raise EegEdgeError(f"{listing(bad)}; in Check, mend that or leave the electrode out")
    protocol = recorder.Protocol(classes, trials, rest_seconds=REST_SECONDS)
    bench.is_paused = bool(lights_of(classes))  # until the person starts the lights
    path = recorder.next_session_path(_person(bench))
    bench.feed.update(taught=classes, taught_lights=lights_of(classes))
    bench.feed.update(
        recording={"cue": None, "done": 0, "total": len(classes) * trials, "faults": []}, test=None
    )
    call = _record_call(bench, ",".join(classes), str(trials), path)
    bench.show_calls("teach", call)
    bench.reader.do(partial(_record, bench, protocol, path, _offered(bench, files), call))


def _record(
    bench: Workbench,
    protocol: recorder.Protocol,
    path: Path,
    files: list[str],
    call: list[str],
    acquisition: Acquisition,
) -> None:
    feed = bench.feed
    person = bench.simulated
    if person:
        person.actions = simulate.actions_for(protocol.classes)

    def show(prompt: recorder.Prompt) -> None:
        if person:
            person.obey(prompt.cue)
        feed.update(recording=vars(prompt) | {"faults": [str(fault) for fault in prompt.faults]})

    def is_paused() -> bool:
        bench.is_paused |= time.monotonic() - feed.asked_at > UNWATCHED_SECONDS
        return bench.is_paused

    montage = match_channels(bench.picks, acquisition.source.channels)
    try:
        done = recorder.record(
            acquisition, montage, protocol, path, show, SIMULATED * bool(person), True, is_paused
        )
        if done == len(protocol.classes) * protocol.trials:
            bench.resume_listening()
            _start_training(bench, [*files, path.as_posix()], call)
    finally:
        if person:
            person.obey(None)
        feed.update(recording=None, saved=path.as_posix() if path.exists() else None)


def train(bench: Workbench, files: list[str], events: str = "") -> None:
    """On earlier recordings; or, where the source is a file, on its own cues."""
    bench.require_idle("train")
    if isinstance(bench.reader.source, ReplayedFile):
        named = [f"--events={events}"] if events.strip() else []
        reading = [*bench.choice.flags_among(options_of(ReadOptions)), *bench.channel_options]
        _start_training(bench, [os.path.join(".", bench.choice.source), *reading, *named])
    elif chosen := _offered(bench, files):
        _start_training(bench, chosen)
    else:
        raise EegEdgeError("there is no recording to train on yet; record one first")


def _start_training(bench: Workbench, data: list[str], *earlier_calls: list[str]) -> None:
    call = ["train", *data, "--auto", "--rest", REST]
    bench.show_calls("teach", *earlier_calls, call)

    def work(job: Job) -> None:
        metrics = job.command(*call)
        notes = [
            note for note in job.notes if note.startswith(("Warning", "Left out", "Leaving out", "Skipping"))
        ]
        job.show(None, "Getting the switch ready")
        bundle = job.command("export", metrics["run"])["bundle"]
        bench.use(Path(metrics["run"]), Path(bundle))
        bench.feed.update(
            verdict={
                "word": metrics["verdict"] if metrics["has_estimate"] else "unknown",
                "next": NEXT[metrics["verdict"]],
                "sentence": verdict_sentence(metrics),
                "lines": switch_lines(metrics["switch"])[1:] if metrics["switch"] else [],
                "run": metrics["run"],
                "notes": [note for note in (metrics["doubt"], metrics["notes"], *notes) if note],
            }
        )

    bench.start("train", work)


def verdict_plot(bench: Workbench) -> bytes:
    run = Path(bench.feed.state["verdict"]["run"])
    return next(path for path in (run / "switch.png", run / "confusion.png") if path.exists()).read_bytes()
