"""Stores what a release writes and answers, on simulated data. Run it with that release installed.

PYTHONPATH=scripts python tests/release/make_fixture.py NAME

It writes NAME.tar.xz and NAME.json beside this file.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import replace
from itertools import islice
from pathlib import Path

import interface
import numpy as np
import torch
from torch import nn

import eegedge
from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.recording import Block
from eegedge.data.simulate import simulated_on, simulated_recording
from eegedge.studio.sources import SourceChoice
from eegedge.studio.workbench import Workbench

STUDY = """seeds = [0]
[settings]
model = "shallowconvnet"
epochs = 2
window = 150
[vary]
lr = [0.001, 0.01]
"""
JSON_CALLS = (
    "evaluate bundle later.vhdr",
    "evaluate bundle later.vhdr --online",
    "inspect later.vhdr",
    "inspect bundle",
    "bench bundle --seconds 0.01 --paced-seconds 0.01",
    "export run --format all --int8 --max-loss 100 --out again",
    "train me.npz --test later.vhdr --epochs 1 --cv kfold --folds 2 --out new",
    "stream --model bundle --source later.vhdr",
    "train cued.vhdr --auto --rest rest --out new-switch",
    "evaluate switch cued.vhdr --online",
    "import own.onnx --sfreq 250 --channels C3,C4 --classes left,right --out new-import",
    "check --source later.vhdr --model bundle",
    "preset long-blink --sfreq 250 --channels Fp1,Fp2 --out new-preset",
)
CAP = ("FC3", "FC4", "C3", "C4", "CP3", "CP4", "Cz", "FCz")
# Runs on eight electrodes, which have the steps after the filter.
PREPARED_RUNS = {
    "filled": "train cap.npz --window 1s --reference average --epochs 20",
    "aligned": "train cap.npz --window 1s --align --epochs 20",
    "decoder": "train cap.npz --auto --window 2s",
    "hands": f"preset hands --sfreq 250 --channels {','.join(CAP)}",
    "tuned-hands": "train cap.npz --from hands",
}


def call(text):
    done = subprocess.run([sys.executable, "-m", "eegedge", *text.split()], capture_output=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()] if "--json" in text else None


def stop_after_two_epochs(name, progress):
    if len(progress.history) == 2:
        raise KeyboardInterrupt


def store_own_network():
    """As someone else would have written it: band power, a linear head and a softmax."""
    torch.manual_seed(0)
    layers = (
        nn.Conv1d(2, 4, 25, 5),
        nn.ELU(),
        nn.AvgPool1d(23),
        nn.Flatten(),
        nn.Linear(8, 2),
        nn.Softmax(1),
    )
    torch.onnx.export(nn.Sequential(*layers).eval(), (torch.zeros(1, 2, 250),), "own.onnx", dynamo=False)
    call("import own.onnx --sfreq 250 --channels C3,C4 --classes left,right --band 4,38 --out imported")
    call("export imported --out imported-bundle")


def store_switch():
    call("record cued.vhdr --source demo --classes left --trials 6 --rest-seconds 0 --seed 3")
    call("train cued.vhdr --auto --rest rest --out switch")
    call("export switch --format all --out switch-bundle")


def store_presets():
    """Each with a recording of the simulated person doing what it listens for."""
    for name, classes, options in (("long-blink", "long-blink", ""), ("flicker", "13hz,17hz", "--hz 13,17")):
        call(f"record {name}.vhdr --source demo --classes {classes} --trials 2 --rest-seconds 0 --seed 4")
        call(f"preset {name} {options} --sfreq 250 --channels C3,C4 --out {name}-run")
        call(f"export {name}-run --out {name}-bundle")


def store_pipeline():
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    recording = eegedge.read_recording("me.npz")
    cues = [event for event in recording.events if event.label in ("left", "right")]
    epochs = np.array([recording.data[:, cue.sample + 250 : cue.sample + 500] for cue in cues])
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    pipeline.fit(epochs, [cue.label for cue in cues])
    eegedge.import_model(pipeline, sfreq=250, channels=["C3", "C4"], window=250, out="pipeline")
    call("export pipeline --out pipeline-bundle")


def store_recurrent_network():
    call("train me.npz --model crnn --lstm-layers 1 --window 1s --epochs 2 --out crnn")
    call("export crnn --format c --out crnn-bundle")


def store_prepared_runs():
    """With `dead.vhdr`, in which C3 gives no signal for the second half."""
    stream = simulated_on(CAP, {"left": "left", "right": "right"})
    recording = replace(stream, blocks=islice(stream.blocks, 14)).load()
    events = np.array([[event.sample, event.label] for event in recording.events])
    np.savez("cap.npz", signal=recording.data.astype(np.float16), sfreq=250, channels=CAP, events=events)
    signal = recording.data[:, :4000].copy()
    signal[CAP.index("C3"), 2000:] = 0
    with BrainVisionWriter(Path("dead.vhdr"), CAP, 250) as writer:
        writer.write(Block(signal))
    for name, command in PREPARED_RUNS.items():
        call(f"{command} --out {name}")
        call(f"export {name} --out {name}-bundle")
    call("export aligned --format web --out aligned-bundle")  # with a model.bin that has every step
    with contextlib.suppress(KeyboardInterrupt):
        options = {"window": "1s", "align": True, "epochs": 4}
        eegedge.train("cap.npz", out="unfinished-default", watcher=stop_after_two_epochs, **options)


def store_studio_memory():
    with contextlib.closing(Workbench(speed=1)) as bench:
        bench.connect(SourceChoice("demo"))
        bench.use(Path("switch"), Path("switch-bundle"))
        bench.remember(sensitivity=1.5, keys={"left": "space"}, person="p01", unticked=["later.vhdr"])


def store():
    recording = simulated_recording(16, seed=11)
    events = np.array([[event.sample, event.label] for event in recording.events])
    signal = recording.data.astype(np.float16)
    np.savez("me.npz", signal=signal, sfreq=250, channels=["C3", "C4"], events=events)
    Path("study.toml").write_text(STUDY)
    call("train me.npz --window 1s --offset 1 --rest rest --epochs 150 --out run")
    call("export run --format all --int8 --max-loss 100 --out bundle")
    call("stream --model bundle --duration 32 --save later.vhdr")
    call("sweep study.toml me.npz --out sweep --jobs 1")
    with contextlib.suppress(KeyboardInterrupt):
        options = {"model": "shallowconvnet", "window": 150, "rest": "rest", "epochs": 4}
        eegedge.train("me.npz", out="unfinished", watcher=stop_after_two_epochs, **options)
    store_switch()
    store_own_network()
    store_presets()
    store_pipeline()
    store_recurrent_network()
    store_prepared_runs()
    store_studio_memory()
    for settings in Path().glob("*/settings.json"):
        settings.write_text(settings.read_text().replace(str(Path.cwd()), "."))
    for plot in Path().rglob("*.png"):
        plot.write_bytes(b"")  # never read again, and most of the size
    Path("sweep/report.html").unlink()


def answers():
    def streamed(model, options="", source="later"):
        lines = call(f"stream --model {model} --source {source}.vhdr --json {options}")
        return [
            [n["sample"], n["label"], n["command"], *(round(p, 6) for p in n["probabilities"].values())]
            for n in lines
        ]

    shutil.copytree("unfinished", "resumed")
    call("train --resume --out resumed")
    shutil.copytree("unfinished-default", "resumed-default")
    call("train --resume --out resumed-default")
    return {
        "bundle": streamed("bundle"),
        "cued": streamed("bundle", "--trigger"),
        "switch": streamed("switch-bundle"),
        "adapted": streamed("switch-bundle", "--adapt"),
        "imported": streamed("imported-bundle"),
        "pipeline": streamed("pipeline-bundle"),
        "crnn": streamed("crnn", "--hop 500"),
        **{name: streamed(f"{name}-bundle", source=name) for name in ("long-blink", "flicker")},
        **{name: streamed(f"{name}-bundle", source="dead") for name in PREPARED_RUNS},
        "resumed-default": streamed("resumed-default", "--hop 500", source="dead"),
        **{name: streamed(name, "--hop 500") for name in ("bundle/model.int8.onnx", "resumed", "sweep/best")},
    }


if __name__ == "__main__":
    target = Path(__file__).resolve().with_name(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        store()
        with tarfile.open(f"{target}.tar.xz", "w:xz") as archive:
            for entry in sorted(Path().iterdir()):
                archive.add(entry)
        promised = {
            "answers": answers(),
            "json": {text: sorted(interface.fields(call(f"{text} --json"))) for text in JSON_CALLS},
            "flags": interface.flags(),
            "c": interface.c_declarations(Path("bundle/c")),
            "routes": interface.studio_routes(),
            "python": interface.python_names(),
        }
    sections = (
        f"{json.dumps(name)}: "
        + (
            "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n}"
            if isinstance(part, dict)
            else json.dumps(part)
        )
        for name, part in promised.items()
    )
    Path(f"{target}.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
