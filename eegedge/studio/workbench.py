"""What the steps share: the source, the chosen electrodes, the switch, and the one job that may run."""

import threading
from collections.abc import Callable
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from eegedge.data.channels import are_unnamed, montage_for
from eegedge.errors import EegEdgeError, missing_extra
from eegedge.live.sources.replayed import ReplayedFile
from eegedge.live.sources.simulated import SimulatedHeadset
from eegedge.moved import EarlierMember
from eegedge.page.feed import Feed
from eegedge.presets import KINDS
from eegedge.runtime.model.model_files import ONNX, read_card
from eegedge.signal.faults.states import electrode_states
from eegedge.studio.escape_key import EscapeKey
from eegedge.studio.jobs import Job
from eegedge.studio.memory import Memory, run_key
from eegedge.studio.source_reader import SourceReader, only_listen
from eegedge.studio.sources import SourceChoice, allowed_again, event_names
from eegedge.studio.switches import exported_model, saved_switches
from eegedge.studio.trying import LiveSwitch
from eegedge.text import command_line, listing

NEEDED = {"train": ("torch", "mne"), "export": ("torch",), "keys": ("pynput",)}
WITHOUT_A_SWITCH: dict[str, object] = {
    "model": None,
    "verdict": None,
    "exports": None,
    "test": None,
    "keys": None,
    "model_faults": [],
    "filled": None,
}


class Workbench:
    def __init__(self, speed: float) -> None:
        absent = {step: [name for name in names if not find_spec(name)] for step, names in NEEDED.items()}
        missing = {step: str(missing_extra(names[0])) for step, names in absent.items() if names}
        self.feed = Feed(mode="studio", link="none", missing=missing, calls={})
        self._speed = speed
        described = ("name", "title", "how", "example_hz")
        presets = [{key: getattr(kind, key) for key in described} for kind in KINDS.values()]
        self.memory = Memory.read()
        self.feed.update(
            presets=presets, folder=str(Path.cwd()), memory=asdict(self.memory), switches=saved_switches()
        )
        self.escape_key = EscapeKey(self.feed)
        self.lock = threading.RLock()
        """Held for each request that changes something."""
        self.choice = SourceChoice("")
        self.picks = list[str]()
        self.is_paused = False
        self._reader: SourceReader | None = None
        self._switch: LiveSwitch | None = None
        self._job: Job | None = None
        self._waiting_run: Path | None = None
        """A switch that is to run as soon as a source has its electrodes."""

    def remember(self, **values: object) -> None:
        self.memory = self.memory.changed(**values)
        self.feed.update(memory=asdict(self.memory))

    @property
    def reader(self) -> SourceReader:
        if self._reader is None:
            raise EegEdgeError("connect a source first")
        return self._reader

    @property
    def switch(self) -> LiveSwitch:
        if self._switch is None:
            raise EegEdgeError("teach a switch first")
        return self._switch

    rig = EarlierMember("earlier.aliases:workbench_rig")
    trial = EarlierMember("earlier.aliases:workbench_trial")

    @property
    def simulated(self) -> SimulatedHeadset | None:
        return (
            self._reader.source
            if self._reader and isinstance(self._reader.source, SimulatedHeadset)
            else None
        )

    @property
    def channel_options(self) -> list[str]:
        are_all = self.picks == list(self.reader.source.channels) and not self.choice.pins
        return [] if are_all else ["--channels", self.choice.channels_option(self.picks)]

    @property
    def source_options(self) -> list[str]:
        return self.choice.options + self.channel_options

    def show_calls(self, step: str, *calls: list[str]) -> None:
        text = "\n".join(command_line(*call) for call in calls)
        self.feed.update(calls=self.feed.state["calls"] | {step: text})

    def show_stream_call(self) -> None:
        if self._switch:
            pins = ["--channels", self.choice.pins] if self.choice.pins else []
            self.show_calls("try", ["stream", *self.choice.options, *pins, *self._switch.stream_options])
            self.show_calls("use", ["stream", "--model", ONNX, *self.choice.options, *pins])

    def require_idle(self, needed_for: str = "") -> None:
        if needed_for in self.feed.state["missing"]:
            raise EegEdgeError(self.feed.state["missing"][needed_for])
        if self.feed.state.get("job") or self.feed.state.get("recording"):
            raise EegEdgeError("it is still recording, training or exporting; wait for that, or stop it")

    def connect(self, choice: SourceChoice) -> None:
        """If the new source cannot be opened, the old one goes on. The switch stays where it can."""
        self.require_idle()
        if self._switch:
            self._waiting_run = self._switch.run
        if choice.shares_device_with(self.choice):  # which can only be open once
            self.disconnect()
        self.feed.update(is_connecting=True, **{} if self._reader else {"link": "connecting"})
        try:
            source = choice.open(self._speed)
        except BaseException:
            self.feed.update(is_connecting=False, **{} if self._reader else {"link": "none"})
            raise
        self.disconnect()
        described = {
            "name": source.name,
            "sfreq": source.sfreq,
            "channels": source.channels,
            "options": choice.options,
            "is_simulated": isinstance(source, SimulatedHeadset),
            "is_file": isinstance(source, ReplayedFile),
            "are_unnamed": are_unnamed(source.channels),
            "events": event_names(source.recording) if isinstance(source, ReplayedFile) else "",
        }
        self.feed.update(
            source=described,
            faults=[],
            electrodes=electrode_states(source.channels, (), 0),
            is_checked=False,
            link="running",
            is_connecting=False,
            first_trace=0,
        )
        self.choice, self._reader = choice, SourceReader(source, self.feed)
        self.pick(list(source.channels))
        self.remember(**choice.to_remember(), source_name=source.name)
        if self._waiting_run:
            try:
                self.open_switch(self._waiting_run)
            except EegEdgeError as error:
                self.feed.update(problem=str(error))

    def go_on(self) -> None:
        """With the source and the switch of last time."""
        self._waiting_run = self._waiting_run or (Path(self.memory.run) if self.memory.run else None)
        self.connect(allowed_again(SourceChoice.remembered(self.memory)))

    def open_switch(self, run: Path) -> None:
        """Without a source, it waits for one."""
        self.require_idle()
        card = read_card(run)
        self._waiting_run = run
        if self._reader is None:
            self.feed.update(waiting_switch=run.as_posix())
            return
        try:
            montage_for(card.channels, self._reader.source.channels, None)
        except EegEdgeError as error:
            raise EegEdgeError(
                f"the switch {run.name} needs the electrodes {listing(card.channels, 16)}, which this source "
                "lacks. It is kept; connect another source, or teach a new switch"
            ) from error
        if model := exported_model(run):
            self.use(run, model)
        else:
            self.require_idle("export")
            self.start("open", lambda job: self.use(run, Path(job.command("export", str(run))["bundle"])))

    def disconnect(self) -> None:
        reader = self._reader
        self._reader = None
        self._switch = None
        if reader:
            reader.close()
        self.feed.update(source=None, link="none", calls={}, **WITHOUT_A_SWITCH)

    def pick(self, channels: list[str]) -> None:
        """The electrodes that the next switch may use."""
        if not (picks := [name for name in self.reader.source.channels if name in channels]):
            raise EegEdgeError("keep at least one electrode")
        self.picks = picks
        self.feed.update(picks=picks)
        self.show_calls("check", ["check", *self.source_options])

    def use(self, run: Path, model: Path) -> None:
        """model: what streams the run; itself, or its bundle."""
        switch = LiveSwitch(self.feed, self.reader.source, run, model)
        self.feed.update(**WITHOUT_A_SWITCH)
        self._switch = switch
        self._waiting_run = None
        self.set_sensitivity(self.memory.sensitivities.get(run_key(run) or "", 1.0))
        self.feed.update(switches=saved_switches(), waiting_switch=None)
        self.show_stream_call()
        self.resume_listening()

    def set_sensitivity(self, sensitivity: float) -> None:
        """The source is remembered with it, as another studio may have stored its own meanwhile."""
        run = self.switch.run
        self.switch.set_sensitivity(sensitivity)
        self.remember(
            **self.choice.to_remember(),
            source_name=self.reader.source.name,
            run=run.as_posix(),
            sensitivity=float(sensitivity),
            sensitivities=self.memory.sensitivities | {run_key(run) or run.as_posix(): float(sensitivity)},
        )

    def resume_listening(self) -> None:
        self.reader.do(self._switch.follow if self._switch else only_listen)

    def start(self, kind: str, work: Callable[[Job], None]) -> None:
        self._job = Job(self.feed, kind, work)

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()

    def close(self) -> None:
        reader = self._reader
        self._reader = None
        if reader:
            reader.close()
        self.cancel()
        self.escape_key.close()
