"""EEG and markers from Lab Streaming Layer, through outlets that die and come back."""

import logging
import time
from typing import Any

import numpy as np

from eegedge.data.channels import unit_scale
from eegedge.data.readers.markers import MARKER_NAME, LevelEvents, marker_text
from eegedge.data.readers.options import UnitGuard
from eegedge.errors import EegEdgeError
from eegedge.live import lsl
from eegedge.live.sources.base import LiveOptions, Packet

log = logging.getLogger("eegedge")

BUFFER_SECONDS = 30  # liblsl drops what is older, which bounds the memory when we fall behind
CONNECT_SECONDS = 1.5
SEARCH_AFTER_SECONDS = 1.0
MOST_AWAITED, MOST_PULLED = 128, 1024
SAMPLE_TYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}


def _channel_table(info: Any) -> list[tuple[str, str, str]]:
    """Each channel's label, type and unit."""
    rows, node = [], info.desc().child("channels").child("channel")
    while not node.empty():
        rows.append((node.child_value("label"), node.child_value("type"), node.child_value("unit")))
        node = node.next_sibling("channel")
    if len(rows) != info.channel_count():
        rows = [("", "", "")] * info.channel_count()
    return [(label or f"ch{number}", kind, unit) for number, (label, kind, unit) in enumerate(rows, 1)]


def _is_signal(info: Any) -> bool:
    return info.channel_format() in SAMPLE_TYPES and "mark" not in info.type().lower()


def _is_markers(info: Any) -> bool:
    return bool("mark" in info.type().lower())


class Connection:
    """An inlet that finds its stream again, as a new outlet with the same name and source id."""

    def __init__(self, info: Any) -> None:
        self._pylsl, self._resolver = lsl.load_pylsl(), None
        self.inlet, self.info = self._connect(info)
        self.reconnected = self._told_of_namesake = False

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
        if found and not same_source and not self._told_of_namesake:
            self._told_of_namesake = True  # it may be another person's headset, so it is never taken unasked
            log.warning(
                "Another %s is in sight, with another source id. Start again to use it.", known.name()
            )
        for info in same_source:
            if self.inlet is not None and info.uid() == known.uid():
                continue
            try:
                inlet, full = self._connect(info)
            except EegEdgeError:
                continue
            layout = [(i.nominal_srate(), i.channel_format(), _channel_table(i)) for i in (full, known)]
            if layout[0] != layout[1]:
                raise EegEdgeError(
                    f"the LSL stream {known.name()} came back with other channels or another rate; start "
                    "again"
                )
            self.inlet, self.info, self.reconnected, self._resolver = inlet, full, True, None
            return

    def pull(self, timeout: float, most: int, into: np.ndarray | None = None) -> tuple[Any, Any]:
        if self.inlet is not None:
            try:
                return self.inlet.pull_chunk(timeout, most, into)  # type: ignore[no-any-return]
            except RuntimeError:  # pylsl's LostError
                self.inlet = None
        time.sleep(timeout)
        return [], []

    def clock_offset(self) -> float:
        try:
            return float(self.inlet.time_correction(CONNECT_SECONDS))
        except (RuntimeError, TimeoutError, AttributeError):
            return 0.0


class LslSource:
    def __init__(self, wanted: str | None, options: LiveOptions) -> None:
        def fits(info: Any) -> bool:
            return _is_signal(info) and (
                lsl.is_called(info, wanted) if wanted else info.type().lower() in ("eeg", "exg")
            )

        matches, seen = lsl.wait_for(f"EEG stream{f' called {wanted}' if wanted else ''}", fits, options.wait)
        info = lsl.only_one(matches, "--source lsl:")
        self.name, self.sfreq = f"lsl:{info.name()}", options.reading.rate(info.nominal_srate() or None)
        marker_info = self._find_markers(info, seen, options)
        self._markers = marker_info and Connection(marker_info)
        self._signal = Connection(info)
        labels, kinds, units = zip(*_channel_table(self._signal.info), strict=True)
        self._rows = options.reading.eeg_columns(
            labels, [kind.lower() in ("", "eeg", "exg") for kind in kinds]
        )
        self.channels = tuple(labels[row] for row in self._rows)
        self._guard = UnitGuard(options.reading, [unit_scale(units[row]) for row in self._rows])
        self._marker_rows = {
            row: LevelEvents() for row, label in enumerate(labels) if MARKER_NAME.fullmatch(label)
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
        reconnected, self._signal.reconnected = self._signal.reconnected, False
        frames = self._buffer[: len(stamps)].T
        markers = tuple(
            (e.sample, e.label) for row, find in self._marker_rows.items() for e in find(frames[row], 0)
        )
        timed = self._timed_markers(stamps[-1]) if self._markers else ()
        return Packet(self._guard(frames[self._rows]), np.array(stamps), None, markers, timed, reconnected)

    def _timed_markers(self, signal_now: float) -> tuple[tuple[float, str], ...]:
        if self._markers.inlet is None:
            self._markers.search()
        values, stamps = self._markers.pull(0.0, 64)
        if not len(stamps):
            return ()
        shift = self._markers.clock_offset() - self._signal.clock_offset() if self._other_host else 0.0
        if abs(stamps[0] - signal_now) > 1e8:  # one of the two is stamped with Unix time
            unix_minus_lsl = time.time() - lsl.load_pylsl().local_clock()
            if signal_now > stamps[0]:
                shift = unix_minus_lsl + (self._markers.clock_offset() if self._other_host else 0.0)
            else:
                shift = -unix_minus_lsl - (self._signal.clock_offset() if self._other_host else 0.0)
        labelled = (
            (stamp + shift, marker_text(value[0])) for stamp, value in zip(stamps, values, strict=True)
        )
        return tuple((stamp, label) for stamp, label in labelled if label)

    def close(self) -> None:
        for connection in (self._signal, self._markers):
            if connection and connection.inlet is not None:
                connection.inlet.close_stream()
