"""What the page may ask for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError
from eegedge.page.server import Answer, Request, Route
from eegedge.studio import exporting, sources, teaching
from eegedge.studio.switches import saved_switches
from eegedge.studio.workbench import Workbench


def _texts(values: Any) -> list[str]:
    return [str(value).strip() for value in values]


def _actions(bench: Workbench) -> dict[str, Callable[..., object]]:
    """Each takes the fields of a JSON object."""

    def connect(
        source: str,
        sfreq: float | None = None,
        serial_port: str | None = None,
        stream: str | None = None,
        baud: int | None = None,
        unit: str | None = None,
        pins: str | None = None,
    ) -> None:
        given = (
            sfreq and float(sfreq),
            serial_port,
            stream and str(stream),
            baud and int(baud),
            unit and str(unit),
            pins and str(pins),
        )
        bench.connect(sources.allowed(sources.SourceChoice(str(source), *given)))

    def open_switch(run: str) -> None:
        if run not in (own["run"] for own in saved_switches()):
            bench.feed.update(switches=saved_switches())
            raise EegEdgeError(f"{run} is no longer in the working folder")
        bench.open_switch(Path(run))

    def set_keys(keys: dict[str, str] | None) -> None:
        bench.switch.set_keys(keys)
        bench.remember(keys=bench.memory.keys | {str(name): str(key) for name, key in (keys or {}).items()})

    def save() -> None:
        bench.switch.saved_run()
        bench.feed.update(switches=saved_switches())

    def pause(paused: bool) -> None:
        bench.is_paused = bool(paused)

    return {
        "connect": connect,
        "go-on": bench.go_on,
        "open": open_switch,
        "traces": lambda first: bench.feed.update(first_trace=int(first) % len(bench.reader.source.channels)),
        "person": lambda name: bench.remember(person=teaching.person_named(str(name))),
        "untick": lambda files: bench.remember(unticked=_texts(files)),
        "pick": lambda channels: bench.pick(_texts(channels)),
        "preset": lambda name, hz=None: teaching.make_preset(bench, str(name), hz and str(hz)),
        "record": lambda classes, trials, files: teaching.start_recording(
            bench, _texts(classes), min(int(trials), 500), _texts(files)
        ),
        "pause": pause,
        "stop": bench.resume_listening,
        "train": lambda files, events="": teaching.train(bench, _texts(files), str(events)),
        "cancel": bench.cancel,
        "sensitivity": lambda value: bench.set_sensitivity(float(value)),
        "save": save,
        "keys": set_keys,
        "listen-for-escape": bench.escape_key.listen,
        "act": lambda name: bench.switch.act(str(name)),
        "test": lambda on: bench.switch.start_test() if on else bench.switch.stop_test(),
        "export": lambda: exporting.start_export(bench),
    }


def routes_for(bench: Workbench) -> dict[str, Route]:
    def acting(action: Callable[..., object]) -> Route:
        def route(request: Request) -> Answer:
            fields = request.json()
            with bench.lock:
                bench.feed.update(problem=None)
                action(**fields)
                bench.show_stream_call()
            return Answer.of({})

        return route

    def upload(request: Request) -> Answer:
        with bench.lock:
            return Answer.of({"file": sources.save_upload(request).as_posix()})

    return {f"POST {name}": acting(action) for name, action in _actions(bench).items()} | {
        "POST upload": upload,
        "GET sources": lambda _: Answer.of(sources.in_sight()),
        "GET recordings": lambda _: Answer.of(teaching.earlier_recordings(bench)),
        "GET call": lambda request: Answer.of({"call": teaching.planned_call(bench, **request.query)}),
        "GET plot": lambda _: Answer(teaching.verdict_plot(bench), "image/png"),
        "GET download": lambda request: exporting.download(bench, request.query["kind"]),
    }
