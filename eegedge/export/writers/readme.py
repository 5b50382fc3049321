"""A bundle's README: what the model expects and gives, how well it did, and how to use each file."""

from pathlib import Path

import onnx

from eegedge.evaluation.wording import PARTS, card_rows
from eegedge.export.writers.arduino import ARDUINO
from eegedge.export.writers.recipes import step_recipe, whole_window_recipe
from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.text import printable

README = "README.txt"
WHOLE_WINDOW_FILES = (model_files.ONNX, model_files.INT8, model_files.TORCHSCRIPT, model_files.PT2)
STEP_FILES = (model_files.STEP, model_files.STEP_TORCHSCRIPT)
ABOUT_THE_PROGRAMS = [
    "The Python programs below need no eegedge. Run them in this folder. Each takes `raw`, an array of",
    "(channels, samples) in microvolts, and leaves a row of `probabilities` for each decision of "
    "`eegedge stream`.",
    "They have no quality gate and no command rules. Those for whole windows need a signal without gaps.",
]
USES = {
    model_files.WEIGHTS: ["eegedge train DATA --from .", 'In Python: network = eegedge.load_network(".")'],
    "c": ["make -C c test", "c/example.c shows the calls. With CMake: add_subdirectory(c)"],
    "web": [
        "python -m http.server --bind 127.0.0.1 --directory web",
        'In JavaScript: const lines = (await (await import("./web/eegedge.mjs")).load()).push(rows)',
    ],
    ARDUINO: [
        "In the Arduino IDE: Sketch, Include Library, Add .ZIP Library. Then open the example SelfTest."
    ],
}


def _program(text: str) -> list[str]:
    return ["```python", *text.splitlines(), "```"]


def _step_sizes(folders: tuple[Path, ...]) -> tuple[int, int]:
    """The hop, and the length of the state."""
    file = next(folder / model_files.STEP for folder in folders if (folder / model_files.STEP).exists())
    eeg, state = (given.type.tensor_type.shape.dim for given in onnx.load(file).graph.input[:2])
    return eeg[1].dim_value, state[0].dim_value


def _uses(card: Card, folders: tuple[Path, ...]) -> dict[str, list[str]]:
    present = {entry.name for folder in folders if folder.is_dir() for entry in folder.iterdir()}
    uses = {}
    for file in (file for file in WHOLE_WINDOW_FILES if file in present):
        uses[file] = [
            f"With eegedge: eegedge stream --model {file} --source lsl",
            f"It takes prepared windows, float32 (batch, {len(card.channels)}, {card.window}), and "
            "gives logits.",
            *_program(whole_window_recipe(file, card)),
        ]
    for file in (file for file in STEP_FILES if {file, model_files.STEP} <= present):
        hop, state = _step_sizes(folders)
        uses[file] = [
            f"It takes a hop of raw microvolts, float32 ({len(card.channels)}, {hop}), and a state "
            f"of {state} "
            "floats, zeros at first.",
            "It holds the whole preparation, and gives probabilities, whether they are ready, and "
            "the next state.",
            *_program(step_recipe(file, card, hop, state)),
        ]
    return uses | {name: lines for name, lines in USES.items() if name in present}


def readme(card: Card, *folders: Path) -> str:
    """About the files that are in any of the folders."""
    scores = [
        f"{PARTS[part]} accuracy: {own['accuracy']:.1%} on {own['trials']} trials"
        + f" ({OPTIMISTIC})" * (card.optimistic and part == "test")
        for part, own in card.accuracy.items()
        if part in PARTS
    ]
    sections = {
        "What it expects, in microvolts": [f"{title}: {text}" for title, text in card_rows(card)],
        "What it gives": [
            "Its classes are in the order above. Logits are scores, of which the softmax makes "
            "probabilities.",
            "Only eegedge itself, C, Arduino and the web also give commands, by the rules above.",
        ],
        "How well it did": [*(scores or ["Its accuracy has not been measured."]), card.notes],
        "How to use it": ABOUT_THE_PROGRAMS,
        **_uses(card, folders),
    }
    parts = (
        "\n".join([title, *(f"    {printable(line)}" for line in lines if line)])
        for title, lines in sections.items()
    )
    return "\n\n".join(["An EEG classifier, exported by eegedge. It is no medical device.", *parts]) + "\n"
