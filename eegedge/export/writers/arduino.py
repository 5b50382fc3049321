"""Writes the C export as a library zip, as the Arduino IDE and PlatformIO take it."""

import json
import re
import zipfile
from pathlib import Path
from string import Template

from eegedge import __version__
from eegedge.export.writers.c import USUAL_NAME, renamed

ARDUINO = "eegedge-arduino.zip"
LIBRARY = "eegedge"
SKETCHES = Path(__file__).with_name("arduino_templates")
HEADERS_OF_SKETCH = {
    "SelfTest": (),
    "PrintSamples": ("amplifier.h", "sampling.h", "queue.h", "printing.h"),
    "SwitchToLed": ("amplifier.h", "sampling.h", "queue.h"),
    "Ads1299": ("ads1299.h", "queue.h", "printing.h"),
}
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


def _examples(folder: Path, name: str) -> dict[str, bytes]:
    (electrodes,) = re.findall(r"#define \w+_ELECTRODES (\d+)", (folder / f"{name}_model.h").read_text())
    pins = ", ".join(f"A{number}" for number in range(int(electrodes)))
    amplifier = Template((SKETCHES / "amplifier.h.in").read_text()).substitute(pins=pins)
    files = {}
    for sketch, headers in HEADERS_OF_SKETCH.items():
        for file in (f"{sketch}.ino", "board.h", *headers):
            text = amplifier if file == "amplifier.h" else (SKETCHES / file).read_text()
            files[f"examples/{sketch}/{file}"] = renamed(text, name).encode()
    return files


def write_arduino(folder: Path, target: Path, name: str = USUAL_NAME) -> None:
    """`folder` holds the C export."""
    properties = PROPERTIES | {"name": name, "includes": f"{name}_model.h"}
    sources = sorted({*folder.glob("ee_*"), *folder.glob(f"{name}_*")})
    files = {
        "library.properties": "".join(f"{key}={value}\n" for key, value in properties.items()).encode(),
        "library.json": json.dumps(MANIFEST | {"name": name}, indent=2).encode(),
        **_examples(folder, name),
        **{f"src/{path.name}": path.read_bytes() for path in sources},
    }
    with zipfile.ZipFile(target, "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(f"{name}/{path}")  # undated, so that a model always gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
