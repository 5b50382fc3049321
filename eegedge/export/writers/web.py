"""Writes a folder for browsers and Node: an ES module, the engine as WebAssembly, the model and a page."""

import json
import shutil
import subprocess
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.channels import electrodes_of
from eegedge.errors import EegEdgeError
from eegedge.export.checks import parity
from eegedge.export.job import Job
from eegedge.export.writers.boards import instructions_a_second
from eegedge.export.writers.c import planned_for_a_board
from eegedge.runtime.backends.native import engine_of
from eegedge.runtime.engine.packing import model_file, rule_values
from eegedge.runtime.graph.limits import NotCovered
from eegedge.signal.faults.kinds import WITHHELD_FOR
from eegedge.signal.quality import QUALITIES

WEB_VERSION = 2
OLDEST_NODE = 18
LITTLE_MORE_WORK = 1.2  # times
NOT_CHECKED = "nothing, as there is neither Node nor the native engine here"
TEMPLATES = Path(__file__).with_name("web_templates")
CHECK = """
import { readFileSync } from "node:fs";
const { load } = await import(process.argv[1]);
const classifier = await load({ gate: false });
const lines = classifier.push(JSON.parse(readFileSync(0, "utf8")));
console.log(JSON.stringify(lines.map((line) => classifier.classes.map((name) => line.probabilities[name]))));
"""


def _node() -> str | None:
    if not (node := shutil.which("node")):
        return None
    version = subprocess.run([node, "--version"], capture_output=True, text=True, check=False).stdout
    major = version.lstrip("v").partition(".")[0]
    return node if major.isdecimal() and int(major) >= OLDEST_NODE else None


def _answers(folder: Path, job: Job, signal: np.ndarray) -> tuple[str, Any]:
    """Without Node, the same packed model goes through the same C, built for this machine."""
    if node := _node():
        command = [node, "--input-type=module", "-e", CHECK, (folder / "eegedge.mjs").resolve().as_uri()]
        done = subprocess.run(
            command, input=json.dumps(signal.tolist()), capture_output=True, text=True, check=False
        )
        if done.returncode:
            cause = next((line for line in done.stderr.splitlines() if "Error" in line), done.stderr[-200:])
            raise EegEdgeError(f"the web export failed in Node, so nothing was written: {cause}")
        return "Node", json.loads(done.stdout)
    try:
        engine = engine_of(job.stages(), job.card, job.card.default_hop, gate=False)
    except NotCovered:
        return NOT_CHECKED, None
    return "the native engine, as there is no Node here", [d.probabilities for d in engine.push(signal)]


def _loadable_model(job: Job) -> bytes:
    """The one for a board, so that `ee_load` can run it there, unless a page would then be slower."""
    fastest = job.stages()
    lean = planned_for_a_board(job.stages(frugal=True), job.card)
    more_work = instructions_a_second(job.stages(frugal=True), job.card) / instructions_a_second(
        fastest, job.card
    )
    if more_work > LITTLE_MORE_WORK:
        return model_file(fastest, job.card)
    return model_file(lean.stages, job.card, lean.tick, lean.dropped)


def write_web(job: Job, stage: Path) -> dict[str, dict[str, Any]]:
    card = job.card
    folder = stage / "web"
    packed = _loadable_model(job)
    doubles, integers, levels = rule_values(card, card.command_rules)
    electrodes, pairs = electrodes_of(card.channels)
    description = {
        "format_version": WEB_VERSION,
        "card": asdict(card),
        "hop": card.default_hop,
        "qualities": QUALITIES,
        "reasons": WITHHELD_FOR,
        "rules": {"doubles": doubles, "integers": integers, "levels": levels},
        "electrodes": electrodes,
        "pairs": pairs,
    }
    folder.mkdir()
    for path in TEMPLATES.iterdir():
        shutil.copyfile(path, folder / path.name)
    (folder / "model.bin").write_bytes(packed)
    (folder / "model.json").write_text(json.dumps(description, separators=(",", ":")), encoding="ascii")
    signal, expected = job.stream_check(card.default_hop)
    where, answers = _answers(folder, job, signal)
    tolerance = parity.INT8_TOLERANCE if card.int8 else parity.TOLERANCE
    difference = answers and parity.require_parity(
        "the web export", float(np.abs(answers - expected).max()), tolerance
    )
    size = sum(path.stat().st_size for path in folder.iterdir())
    return {"web": {"bytes": size, "difference": difference, "checked_in": where}}
