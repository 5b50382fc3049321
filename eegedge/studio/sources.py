"""The sources that the page may choose from, and the only files that it may read."""

import filecmp
import os
import re
from collections.abc import Container, Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from eegedge.data.channels import match_channels
from eegedge.data.event_names import MOST_UNNAMED_CLASSES, REST_WORD
from eegedge.data.readers import FILE_OPTIONS
from eegedge.data.readers.files import READERS, is_recording_file, suffix_of
from eegedge.data.readers.folders import NOT_DATA
from eegedge.data.recording import Recording
from eegedge.errors import EegEdgeError, explain
from eegedge.flags import as_flags, build, options_of
from eegedge.live.lsl import shortest_name, streams_in_sight
from eegedge.live.sources import LiveOptions, LiveSource, is_live, open_live
from eegedge.live.sources.replayed import ReplayedFile
from eegedge.live.sources.simulated import SimulatedHeadset
from eegedge.live.sources.wire.port import ports_in_sight
from eegedge.live.streaming import DEMO
from eegedge.moved import names_that_left
from eegedge.page.server import Request
from eegedge.storage import staged_entries, unused_path
from eegedge.studio.memory import Memory
from eegedge.text import command_line, names_in

SIMULATED_CHANNELS = ("Fp1", "Fp2", "C3", "C4", "O1", "O2")
BOARDS = {
    "muse-2": "Muse 2",
    "muse-s": "Muse S",
    "muse-s-athena": "Muse S Athena",
    "muse-2016": "Muse 2016",
    "cyton": "OpenBCI Cyton",
    "cyton-daisy": "OpenBCI Cyton with Daisy",
    "ganglion-native": "OpenBCI Ganglion",
    "ganglion": "OpenBCI Ganglion with its dongle",
    "unicorn": "g.tec Unicorn",
}
NEED_A_PORT = ("cyton", "cyton-daisy", "ganglion")
UPLOADS = Path("uploads")
LARGEST_UPLOAD = 200 << 20
IN_A_SET = (".vhdr", ".vmrk", ".eeg")
ON_THE_PAGE = ("sfreq", "serial_port", "stream", "baud", "unit")
MOST_FILES = 50
MOST_LOOKED_AT = 2000
WAIT_SECONDS = 10.0


@dataclass(frozen=True)
class SourceChoice:
    source: str
    sfreq: float | None = None
    serial_port: str | None = None
    stream: str | None = None
    baud: int | None = None
    unit: str | None = None
    pins: str | None = None
    """Like `1=C3,2=C4`."""
    others: dict[str, Any] = field(default_factory=dict)
    """Further keywords of `check`, which only the command line can give."""

    @classmethod
    def of(cls, source: str, keywords: dict[str, Any], pins: str | None) -> "SourceChoice":
        """From keywords of `check`. Any that this release does not know are passed over."""
        known = {name: value for name, value in keywords.items() if name in options_of(LiveOptions)}
        on_the_page = {name: known.pop(name, None) for name in ON_THE_PAGE}
        return cls(source, **on_the_page, pins=pins, others=known)

    @classmethod
    def remembered(cls, memory: Memory) -> "SourceChoice":
        if not memory.source:
            raise EegEdgeError("no source is remembered; choose one")
        keywords = memory.source | memory.source_options
        return cls.of(keywords["source"], keywords, keywords.get("pins"))

    def to_remember(self) -> dict[str, Any]:
        """As fields of `Memory`."""
        source = {name: value for name, value in asdict(self).items() if name in ("source", *ON_THE_PAGE)}
        return {"source": source, "source_options": self.others | ({"pins": self.pins} if self.pins else {})}

    @property
    def keywords(self) -> dict[str, Any]:
        return {name: value for name in ON_THE_PAGE if (value := getattr(self, name))} | self.others

    def shares_device_with(self, other: "SourceChoice") -> bool:
        def devices(choice: SourceChoice) -> set[str]:
            kind, _, name = choice.source.partition(":")
            own = {"serial": name, "brainflow": choice.source, "osc": choice.source}.get(kind)
            return set(filter(None, (own, choice.serial_port)))

        return bool(devices(self) & devices(other))

    @property
    def options(self) -> list[str]:
        """As the commands take it."""
        return ["--source", self.source, *as_flags(LiveOptions, self.keywords)]

    def channels_option(self, picks: list[str]) -> str:
        """Those electrodes, as `--channels` takes them for this source."""
        pins = {pin.partition("=")[2].strip(): pin for pin in names_in(self.pins or ())}
        return ",".join(pins.get(name, name) for name in picks)

    def open(self, speed: float) -> LiveSource:
        source = self._opened(speed)
        if not self.pins:
            return source
        with ExitStack() as on_failure:
            on_failure.callback(source.close)
            montage = match_channels(names_in(self.pins), source.channels, by_position=True)
            if not all("=" in pin for pin in names_in(self.pins)) or any(
                minus is not None for _, minus in montage.sources
            ):
                raise EegEdgeError("name each pin like 1=C3,2=C4; the electrodes to use are chosen in Check")
            names = {row: name for (row, _), name in zip(montage.sources, montage.names, strict=True)}
            source.channels = tuple(names.get(row, name) for row, name in enumerate(source.channels))
            on_failure.pop_all()
        return source

    def _opened(self, speed: float) -> LiveSource:
        if self.source == DEMO:
            return SimulatedHeadset((), speed, channels=SIMULATED_CHANNELS)
        if not is_live(self.source):
            reading = {name: value for name, value in self.keywords.items() if name in FILE_OPTIONS.by_name}
            return ReplayedFile(Path(self.source), self.sfreq, speed, **reading)
        return open_live(self.source, build(LiveOptions, {"wait": WAIT_SECONDS} | self.keywords))

    def flags_among(self, taken: Container[str]) -> list[str]:
        """For a command that takes only some of the keywords."""
        return as_flags(LiveOptions, {name: value for name, value in self.keywords.items() if name in taken})


def is_inside(path: Path) -> bool:
    """Of the working folder, also when links are followed."""
    return path.resolve().is_relative_to(Path.cwd().resolve())


def allowed(choice: SourceChoice) -> SourceChoice:
    """The page may name less than the command line: nothing outside the working folder, and no other host."""
    kind, _, name = choice.source.partition(":")
    ports = [*filter(None, [choice.serial_port]), *[name] * (kind == "serial")]
    if ports and not {f"serial:{port}" for port in ports} <= {port["source"] for port in ports_in_sight()}:
        raise EegEdgeError("that serial port is not in sight; plug it in, and look again")
    is_offered = (
        choice.source == DEMO or kind in ("lsl", "serial") or (kind == "brainflow" and name in BOARDS)
    )
    if not is_offered and (is_live(choice.source) or not is_inside(Path(choice.source))):
        raise EegEdgeError(
            "the page opens only files under the working folder; start it with --source for others"
        )
    return choice


def allowed_again(choice: SourceChoice) -> SourceChoice:
    """The command line may have chosen it. But the memory is a file that anybody may have written."""
    kind = choice.source.partition(":")[0]
    files = [
        Path(str(choice.others[name])) for name in ("board_file", "events_file") if name in choice.others
    ]
    if "ip_address" in choice.others or not all(map(is_inside, files)):
        raise EegEdgeError(
            "the page reaches no other computer and no file outside the working folder; start it with "
            + command_line("studio", *choice.options)
        )
    is_on_this_computer = kind == "osc" or (kind == "brainflow" and not choice.serial_port)
    return choice if is_on_this_computer else allowed(choice)


def _files() -> Iterator[Path]:
    for folder, inner, names in os.walk("."):
        is_deep = len(Path(folder).parts) >= 2
        inner[:] = sorted(name for name in inner if not (is_deep or name.startswith(".") or name in NOT_DATA))
        yield from (Path(folder, name) for name in sorted(names))


def _is_offered(path: Path) -> bool:
    with suppress(OSError):
        return is_inside(path) and is_recording_file(path)
    return False


def in_sight() -> dict[str, Any]:
    """`problem` says why headsets cannot be listed, such as a missing extra."""
    found: list[dict[str, Any]] = []
    problem = None
    ports = []
    try:
        ports = ports_in_sight()
        streams = streams_in_sight()
        found += [
            {
                "source": f"lsl:{shortest_name(info, streams)}",
                "title": info.name(),
                "kind": "lsl",
                "detail": f"LSL stream: {info.channel_count()} channels at {info.nominal_srate():g} Hz",
            }
            for info in streams
            if info.nominal_srate() > 0
        ]
    except EegEdgeError as error:
        problem = explain(error)
    found += [
        {"source": p["source"], "title": p["description"], "kind": "serial", "detail": p["source"]}
        for p in ports
    ]
    files = islice(filter(_is_offered, islice(_files(), MOST_LOOKED_AT)), MOST_FILES)
    boards = [
        {"source": f"brainflow:{key}", "title": title, "needs_port": key in NEED_A_PORT}
        for key, title in BOARDS.items()
    ]
    return {
        "found": found,
        "problem": problem,
        "files": [path.as_posix() for path in files],
        "boards": boards,
        "largest_upload": LARGEST_UPLOAD,
    }


def event_names(recording: Recording) -> str:
    """As `--events` takes them, if they are few. One that sounds like rest is called so."""
    labels = sorted({event.label for event in recording.events})
    if len(labels) > MOST_UNNAMED_CLASSES or any("," in label or "=" in label for label in labels):
        return ""
    return ",".join(f"{label}={'rest' if REST_WORD.fullmatch(label) else label}" for label in labels)


def _plain_name(name: str) -> str:
    return re.sub(r"[^\w. ()+-]", "_", re.split(r"[/\\]", name)[-1]).lstrip(".")[-120:]


def save_upload(request: Request) -> Path:
    """The files of one recording name each other, so they come with a `folder` and keep their names."""
    name, folder = (_plain_name(request.query.get(key, "")) for key in ("name", "folder"))
    suffix = suffix_of(Path(name))
    if suffix in IN_A_SET and not folder:
        raise EegEdgeError(
            "a BrainVision recording is three files; choose its .vhdr, .vmrk and .eeg together"
        )
    if suffix not in READERS and not (folder and Path(name).suffix.lower() in (*IN_A_SET, ".fdt", ".dat")):
        raise EegEdgeError(f"{name} is no recording that eegedge reads, such as EDF or CSV")
    if not request.length:
        raise EegEdgeError(f"{name} is empty")
    if not 0 < request.length <= LARGEST_UPLOAD:
        raise EegEdgeError(
            f"an upload may have up to {LARGEST_UPLOAD >> 20} MB; copy it into the working folder"
        )
    path = unused_path(UPLOADS / folder / name)
    left = request.length
    path.parent.mkdir(parents=True, exist_ok=True)
    with staged_entries(path.parent) as stage:
        with (stage / path.name).open("wb") as file:
            while left and (chunk := request.body.read(min(left, 1 << 20))):
                left -= file.write(chunk)
        if left:
            raise EegEdgeError("the upload was cut short; try again")
        earlier = (
            own
            for own in sorted(path.parent.iterdir())
            if own.is_file() and own.name.startswith(Path(name).stem)
        )
        if same := next(
            (
                own
                for own in earlier
                if own.suffix == path.suffix and filecmp.cmp(own, stage / path.name, shallow=False)
            ),
            None,
        ):
            (stage / path.name).unlink()
    return same or path


__getattr__ = names_that_left(__name__)
