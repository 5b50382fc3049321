"""From an outlet's push of a window's last sample to the decision, beside a bare pylsl pull.

Run it where loopback is the only interface: unshare -rn sh -c 'ip link set lo up; python ...'
"""

import multiprocessing
import os
import subprocess
import sys
import time

import numpy as np
import psutil
from common import EEGEDGE, ROOT, print_table, real_signal

from eegedge import StreamClassifier
from eegedge.live.outputs.base import Output
from eegedge.live.running import Session
from eegedge.live.streaming import StreamPlan, run_stream
from eegedge.runtime.decisions.pipeline import DecisionPipeline

SECONDS, SPAWN = 90, multiprocessing.get_context("spawn")


def send(pushed_at):
    """Two outlets take turns, one sample at a time at 250 Hz each, so their receivers never compete."""
    from eegedge.live.lsl_replay import make_outlet

    outlets = [make_outlet(name, "EEG", ["C3", "C4"], 250, "float32") for name in ("ours", "bare")]
    frames = np.resize(real_signal().T, (len(pushed_at) // 2, 2)).tolist()
    for outlet in outlets:
        outlet.wait_for_consumers(60)
    began = time.monotonic() + 0.5
    for turn in range(len(pushed_at)):
        time.sleep(max(0, began + turn / 500 - time.monotonic()))
        pushed_at[turn] = time.monotonic()
        outlets[turn % 2].push_sample(frames[turn // 2])
    time.sleep(60)


def pull_bare(pulled_at):
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bare")[0])
    for index in range(len(pulled_at)):
        inlet.pull_sample()
        pulled_at[index] = time.monotonic()


class Stopwatch(Output):
    def __init__(self):
        self.decided_at = {}

    def decision(self, line):
        self.decided_at[line["sample"] - 1] = time.monotonic()


def core_share():
    """Of the command itself, with its JSON output, on a replay in real time."""
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen([*EEGEDGE, "replay", "demo", "--wait", "--duration", "25"], **quiet),
        subprocess.Popen(
            [*EEGEDGE, "stream", "--source", "lsl:simulated", "--json", "--duration", "24"], **quiet
        ) as ours,
    ):
        ours.stdout.readline()
        return psutil.Process(ours.pid).cpu_percent(18)


if __name__ == "__main__":
    if [name for name, state in psutil.net_if_stats().items() if state.isup] != ["lo"]:
        sys.exit(__doc__)
    os.environ["LSLAPICFG"] = str(ROOT / "tests" / "lsl_loopback.cfg")
    pushed_at, pulled_at = (SPAWN.RawArray("d", count * 250 * SECONDS) for count in (2, 1))
    others = [
        SPAWN.Process(target=send, args=(pushed_at,)),
        SPAWN.Process(target=pull_bare, args=(pulled_at,)),
    ]
    for process in others:
        process.start()
    classifier, watch = StreamClassifier(), Stopwatch()
    run_stream(
        Session(DecisionPipeline(classifier), [watch]),
        classifier.card,
        StreamPlan("lsl:ours", duration=SECONDS + 3),
    )
    others[1].join()
    others[0].terminate()
    last = list(watch.decided_at)
    pushed = np.reshape(pushed_at, (-1, 2))[last]
    delays = {
        "bare pull": np.array(pulled_at)[last] - pushed[:, 1],
        "decision": list(watch.decided_at.values()) - pushed[:, 0],
    }
    rows = [
        (name, *(f"{1000 * ms:.2f}" for ms in np.percentile(own, [50, 99]))) for name, own in delays.items()
    ]
    print_table((f"ms, {len(last)} windows", "median", "p99"), rows)
    print(f"eegedge stream uses {core_share():.1f}% of a core.")
