"""A headset's program, for tests: plain pylsl, sending simulated EEG in half-second bursts."""

import argparse
import time

import numpy as np
import pylsl

from eegedge.data.simulate import simulated_recording

parser = argparse.ArgumentParser()
parser.add_argument("--id", default="cap-1")
parser.add_argument("--clock", choices=["lsl", "unix"], default="lsl")
parser.add_argument("--lose", type=int, default=-1, help="the burst that is lost")
parser.add_argument("--speed", type=float, default=8)
parser.add_argument("--type", default="EEG")
parser.add_argument("--marker", choices=["text", "latin-1", "emotiv"], help="sends a cue after 2 s")
parser.add_argument("--one-label", action="store_true")
options = parser.parse_args()

info = pylsl.StreamInfo("Cap", options.type, 3, 250, "double64", options.id)
channels = info.desc().append_child("channels")
for label, unit in (("EEG C4", "millivolts"), ("AccX", "g"), ("c3", "microvolts")):
    channel = channels.append_child("channel")
    channel.append_child_value("label", "EEG" if options.one_label else label)
    channel.append_child_value("unit", unit)
    channel.append_child_value("type", options.type)
if options.marker:
    layout = (3, 0, "double64") if options.marker == "emotiv" else (1, 0, "string")
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("Cues", "Markers", *layout, "cues"))
    cue = {
        "text": ["left"],
        "latin-1": ["détente".encode("latin-1")],
        "emotiv": [time.time(), 7, time.time()],
    }
outlet = pylsl.StreamOutlet(info)
c3, c4 = simulated_recording(2, seed=7).data
frames, rng = np.stack([c4 / 1000, 0 * c3, c3], axis=1), np.random.default_rng(0)
spread = np.arange(125) / 250 * bool(options.marker)
outlet.wait_for_consumers(60)
lsl_began = pylsl.local_clock()
began = time.time() if options.clock == "unix" else lsl_began
for number, burst in enumerate(np.split(frames, len(frames) // 125)):
    time.sleep(0.5 / options.speed)
    if options.marker and number == 4:
        markers.push_sample(cue[options.marker], lsl_began + 2)
    if number != options.lose:
        outlet.push_chunk(burst, (began + 0.5 * number + spread + rng.normal(0, 2e-3, 125)).tolist())
time.sleep(120)
