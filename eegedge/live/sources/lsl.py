"""EEG and markers from Lab Streaming Layer, through outlets that die and come back."""

import logging
import time
from collections.abc import Sequence
from inspect import signature
from typing import Any

import numpy as np

from eegedge.data.channels import distinct_names, unit_scale
from eegedge.data.readers.events.markers import MARKER_NAME, LevelEvents
from eegedge.data.readers.lsl_conventions import UNIX_TIME, is_eeg_type, is_marker_type, marker_of, may_be_eeg
from eegedge.data.readers.options import UnitGuard
from eegedge.errors import EegEdgeError
from eegedge.live import lsl
from eegedge.live.sources.base import LiveOptions, Packet

log = logging.getLogger("eegedge")

BUFFER_SECONDS = 30  # liblsl drops what is older, which bounds the memory when we fall behind
CONNECT_SECONDS = 1.5
CLOCK_SECONDS = 6.0  # only the first measurement waits; on a busy computer it takes several tries
SEARCH_AFTER_SECONDS = 1.0
SKEW_SECONDS = 1.0  # a Unix clock that is further from ours was never set to it
MOST_AWAITED = 128
MOST_PULLED = 1024
SAMPLE_TYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}


def _channel_table(info: Any) -> list[tuple[str, str, str]]:
    """Each channel's label, type and unit."""
    rows = []
    node = info.desc().child("channels").child("channel")
    while not node.empty():
        rows.append((node.child_value("label"), node.child_value("type"), node.child_value("unit")))
        node = node.next_sibling("channel")
    if len(rows) != info.channel_count():
        rows = [("", "", "")] * info.channel_count()
    return rows


def _is_signal(info: Any) -> bool:
    return info.channel_format() in SAMPLE_TYPES and not _is_markers(info)


def _is_markers(info: Any) -> bool:
    return is_marker_type(info.type())


class Connection:
    """An inlet that finds its stream again, as a new outlet of the same name."""

    def __init__(self, info: Any, seen: Sequence[Any] = ()) -> None:
        """Streams that were `seen` beside it are not its successors."""
        self._pylsl = lsl.load_pylsl()
        self._resolver = None
        self.inlet, self.info = self._connect(info)
        self._gives_bytes = "as_numpy" in signature(self.inlet.pull_chunk).parameters
        self.reconnected = self._told_of_namesake = False
        self._strangers = {other.uid() for other in seen if other.uid() != info.uid()}

    def _connect(self, info: Any) -> tuple[Any, Any]:
        # liblsl's own recovery says nothing, and would join the old signal to the new.
        inlet = self._pylsl.StreamInlet(info, max_buflen=BUFFER_SECONDS, recover=False)
        try:
            inlet.open_stream(CONNECT_SECONDS)
            return inlet, inlet.info(CONNECT_SECONDS)
        except (RuntimeError, TimeoutError) as error:
            raise EegEdgeError(
                f"the LSL stream {info.name()} is in sight but does not answer; check the firewall"
            ) from error

    def stop_searching(self) -> None:
        self._resolver = None

    def search(self) -> None:
        """Look, without waiting, for a successor. One with another layout is refused."""
        self._resolver = self._resolver or self._pylsl.ContinuousResolver(forget_after=2.0)
        known = self.info
        found = [
            info
            for info in self._resolver.results()
            if (info.name(), info.type()) == (known.name(), known.type())
        ]
        same_source = [info for info in found if info.source_id() == known.source_id()]
        # A restarted pylsl script has a new source id. Any doubt, and it may be another person's headset.
        others = [info for info in found if info.uid() != known.uid()]
        restarted = [i for i in others if i.hostname() == known.hostname() and i.uid() not in self._strangers]
        successors = (
            same_source if self.inlet is not None else [i for i in same_source if i.uid() != known.uid()]
        )
        if not successors and self.inlet is None and len(restarted) == len(others) == 1:
            successors = restarted
        if others and not successors and not self._told_of_namesake:
            self._told_of_namesake = True
            log.warning(
                "Another %s is in sight, with another source id. Start again to use it.", known.name()
            )
        for info in successors:
            if self.inlet is not None and info.uid() == known.uid():
                continue
            try:
                inlet, full = self._connect(info)
            except EegEdgeError:
                continue
            layout = [(i.nominal_srate(), i.channel_format(), _channel_table(i)) for i in (full, known)]
            if layout[0] != layout[1] and info.source_id() != known.source_id():
                self._strangers.add(info.uid())
                continue
            if layout[0] != layout[1]:
                raise EegEdgeError(
                    f"the LSL stream {known.name()} came back with other channels or another rate; start "
                    "again"
                )
            self.inlet = inlet
            self.info = full
            self.reconnected = True
            self._resolver = None
            return

    def pull(self, timeout: float, most: int, into: np.ndarray | None = None) -> tuple[Any, Any]:
        if self.inlet is not None:
            try:
                # As bytes, where pylsl can, since it would stop at text that is not UTF-8.
                raw = {"as_numpy": True} if into is None and self._gives_bytes else {}
                return self.inlet.pull_chunk(timeout, most, into, **raw)  # type: ignore[no-any-return]
            except UnicodeDecodeError:
                log.warning(
                    "A marker of %s is not UTF-8, and is lost. A newer pylsl reads it.", self.info.name()
                )
                return [], []
            except RuntimeError:  # pylsl's LostError
                self.inlet = None
        time.sleep(timeout)
        return [], []

    def clock_offset(self) -> float:
        try:
            return float(self.inlet.time_correction(CLOCK_SECONDS))
        except (RuntimeError, TimeoutError, AttributeError):
            return 0.0


class LslSource:
    def __init__(self, wanted: str | None, options: LiveOptions) -> None:
        def fits(info: Any) -> bool:
            return _is_signal(info) and (lsl.is_called(info, wanted) if wanted else is_eeg_type(info.type()))

        matches, seen = lsl.wait_for(f"EEG stream{f' called {wanted}' if wanted else ''}", fits, options.wait)
        info = lsl.only_one(matches, "--source lsl:")
        self.name = f"lsl:{info.name()}"
        declared = info.nominal_srate()
        self.sfreq = options.reading.rate(device=declared or None)
        if declared and abs(declared / self.sfreq - 1) > 1e-3:
            log.warning(
                "%s declares %g Hz, but is taken to have %g Hz, as --sfreq says.",
                self.name,
                declared,
                self.sfreq,
            )
        marker_info = self._find_markers(info, seen, options)
        self._markers = marker_info and Connection(marker_info, seen)
        self._signal = Connection(info, seen)
        stated, kinds, units = zip(*_channel_table(self._signal.info), strict=True)
        labels = distinct_names(stated)
        self._rows = options.reading.eeg_columns(labels, may_be_eeg(kinds))
        self.channels = tuple(labels[row] for row in self._rows)
        self._guard = UnitGuard(options.reading, [unit_scale(units[row]) for row in self._rows])
        self._marker_rows = {
            row: LevelEvents() for row, label in enumerate(stated) if MARKER_NAME.fullmatch(label)
        }
        if options.need_markers and not self._markers and not self._marker_rows:
            self._markers = Connection(
                lsl.only_one(lsl.wait_for("marker stream", _is_markers, options.wait)[0], "--markers ")
            )
        self._other_host = bool(self._markers) and self._markers.info.hostname() != info.hostname()
        self._buffer = np.empty(
            (MOST_AWAITED + MOST_PULLED, len(labels)), SAMPLE_TYPES[info.channel_format()]
        )
        self._heard_at = time.monotonic()
        self._unix_skew: float | None = None

    def _find_markers(self, signal: Any, seen: list[Any], options: LiveOptions) -> Any:
        if wanted := options.markers:
            named = lsl.wait_for(
                f"marker stream called {wanted}", lambda info: lsl.is_called(info, wanted), options.wait
            )
            return lsl.only_one(named[0], "--markers ")
        candidates = [info for info in seen if _is_markers(info)]
        candidates = [info for info in candidates if info.name().startswith(signal.name())] or candidates
        if len(candidates) == 1 or (candidates and options.need_markers):
            return lsl.only_one(candidates, "--markers ")
        return None

    def read(self, wanted: int, timeout: float) -> Packet | None:
        # Waiting inside liblsl for just the samples that complete a window wakes Python once a decision.
        stamps = list(self._signal.pull(timeout, min(wanted, MOST_AWAITED), self._buffer)[1])
        if not stamps:
            if self._signal.inlet is None or time.monotonic() - self._heard_at > SEARCH_AFTER_SECONDS:
                self._signal.search()
            return None
        stamps.extend(self._signal.pull(0.0, MOST_PULLED, self._buffer[len(stamps) :])[1])
        self._heard_at = time.monotonic()
        self._signal.stop_searching()
        reconnected = self._signal.reconnected
        self._signal.reconnected = False
        frames = self._buffer[: len(stamps)].T
        markers = tuple(
            (e.sample, e.label) for row, find in self._marker_rows.items() for e in find(frames[row], 0)
        )
        if self._unix_skew is None or reconnected:
            self._unix_skew = stamps[-1] - time.time()
        timed = self._timed_markers(stamps[-1]) if self._markers else ()
        return Packet(self._guard(frames[self._rows]), np.array(stamps), None, markers, timed, reconnected)

    def _timed_markers(self, signal_now: float) -> tuple[tuple[float, str], ...]:
        if self._markers.inlet is None:
            self._markers.search()
        values, stamps = self._markers.pull(0.0, 64)
        if not len(stamps):
            return ()
        shift = self._marker_shift(signal_now, stamps[0])
        labels = [label for label, _, _ in _channel_table(self._markers.info)]
        labelled = (
            (stamp + shift, marker_of(row, labels)) for stamp, row in zip(stamps, values, strict=True)
        )
        return tuple((stamp, label) for stamp, label in labelled if label)

    def _marker_shift(self, signal_stamp: float, marker_stamp: float) -> float:
        """From the markers' clock to the signal's. Either may be a Unix clock, and on another computer."""
        if abs(marker_stamp - signal_stamp) < UNIX_TIME:
            differ = self._other_host and signal_stamp < UNIX_TIME
            return self._markers.clock_offset() - self._signal.clock_offset() if differ else 0.0
        unix_minus_lsl = time.time() - lsl.load_pylsl().local_clock()
        if signal_stamp < marker_stamp:
            return float(-unix_minus_lsl - self._signal.clock_offset())
        skew = self._unix_skew if self._unix_skew and abs(self._unix_skew) > SKEW_SECONDS else 0.0
        return float(unix_minus_lsl + self._markers.clock_offset() + skew)

    def close(self) -> None:
        for connection in (self._signal, self._markers):
            if connection and connection.inlet is not None:
                connection.inlet.close_stream()
