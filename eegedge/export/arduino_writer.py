"""Writes the C export as a library zip, as the Arduino IDE and PlatformIO take it."""

import json
import tempfile
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eegedge import __version__
from eegedge.export import c_writer
from eegedge.export.job import Job

ARDUINO, LIBRARY = "eegedge-arduino.zip", "eegedge"
SKETCHES = Path(__file__).with_name("arduino_templates")
SENTENCE = "An EEG classifier, from microvolts to commands."
PROPERTIES = {
    "name": LIBRARY, "version": __version__, "author": "eegedge", "maintainer": "eegedge",
    "sentence": SENTENCE,
    "paragraph": "It holds one trained model, and needs a 32-bit board.", "category": "Data Processing",
    "url": "", "architectures": "*", "includes": "eegedge_model.h",
}  # fmt: skip
MANIFEST = {
    "name": LIBRARY,
    "version": __version__,
    "description": SENTENCE,
    "frameworks": "*",
    "platforms": "*",
}


def write_arduino(job: Job, stage: Path) -> dict[str, dict[str, Any]]:
    files = {
        "library.properties": "".join(f"{key}={value}\n" for key, value in PROPERTIES.items()).encode(),
        "library.json": json.dumps(MANIFEST, indent=2).encode(),
        **{f"examples/{path.stem}/{path.name}": path.read_bytes() for path in sorted(SKETCHES.glob("*.ino"))},
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "c")
        footprint = c_writer.write_stages(folder, job.stages(frugal=True), job.card, job.reference)
        tested = c_writer.run_self_test(folder)
        files |= {f"src/{path.name}": path.read_bytes() for path in sorted(folder.glob("ee*"))}
    with zipfile.ZipFile(stage / ARDUINO, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(
                f"{LIBRARY}/{name}"
            )  # undated, so that the same model gives the same file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return {ARDUINO: asdict(footprint) | {"self_tested": tested}}
