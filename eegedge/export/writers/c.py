"""Writes a model as a folder of C99: the engine, constant weights, an example and a Makefile."""

import shutil
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from string import Template

import numpy as np

from eegedge.data.channels import electrodes_of
from eegedge.export.checks import parity
from eegedge.export.writers.boards import WITH_FLOATING_POINT, instructions_a_second, instructions_of
from eegedge.export.writers.workload import workload_of
from eegedge.moved import names_that_left
from eegedge.runtime import engine
from eegedge.runtime.backends.windowed import Forward, WindowedEngine
from eegedge.runtime.engine import plan, stage_layout
from eegedge.runtime.engine.lean import Lean, made_lean, with_less_reuse
from eegedge.runtime.engine.packing import EngineSteps, limits_table, model_file, rule_values
from eegedge.runtime.engine.plan import Stage, memory_bytes
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.probes import noise_for
from eegedge.signal.quality import QUALITIES

ENGINE_FILES = sorted(Path(engine.__file__).parent.glob("ee_*.[ch]"))
USUAL_NAME = "eegedge"
TEMPLATES = Path(__file__).with_name("c_templates")
SELF_TEST_DECISIONS = 4
STAGE_ARRAYS = stage_layout.ARRAYS
C_TYPES = {"float32": "float", "float64": "double"}
# For a Cortex-M4F at -O2: the engine with the parts of libm and libgcc that it uses, and their state.
CODE_BYTES = 31 * 1024
STATE_BYTES = 576
RARE_KINDS = {
    plan.ATTEND: "ee_attend", plan.COVARY: "ee_covary", plan.SOLVE: "ee_solve", plan.SCATTER: "ee_scatter",
    plan.LSTM: "ee_recur", plan.GRU: "ee_recur", plan.LOGARITHM: "ee_logarithm",
    plan.CONV_INT8: "ee_convolve_int8",
}  # fmt: skip
RARE_KIND_BYTES = 1536  # of code, for each that a model uses
SMALLEST_BOARD = 14 * 1024  # bytes; with its state and a queue, this much fits an UNO R4
FEW_INSTRUCTIONS = 8e6  # a second; up to here, more work is worth getting under that
SMALL_ENOUGH = 12 * 1024  # bytes; a model that needs less may keep its samples, and so take any hop
WORTH_BEING_LEAN = 0.97  # of the memory; a smaller saving is not worth the limit on hops


@dataclass(frozen=True)
class Footprint:
    flash_bytes: int
    ram_bytes: int
    instructions_a_second: int = 0
    """An estimate, for a Cortex-M4F."""
    integer_instructions_a_second: int = 0
    """The part of it that needs no floating point."""
    instructions_by_set: dict[str, int] = field(default_factory=dict)


def c_string(text: str) -> str:
    """Octal escapes for all but plain characters: no name can end the string or form a trigraph."""
    plain = set(range(32, 127)) - set(b'"\\?')
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03o}" for b in text.encode(errors="replace")) + '"'


def _float(value: float) -> str:
    return f"{value:.8e}f"


def _array(name: str, values: np.ndarray, kind: str = "float") -> str:
    if values.dtype == np.int8:  # as words, which keeps them aligned
        values = values.reshape(-1).view("<i4")
        kind = "int32_t"
    numbers = [_float(v) if kind == "float" else repr(v) for v in values.ravel().tolist()] or ["0"]
    lines = (", ".join(numbers[start : start + 6]) for start in range(0, len(numbers), 6))
    return f"static const {kind} {name}[] EE_IN_FLASH = {{\n    " + ",\n    ".join(lines) + "\n};\n"


def _member_value(member: stage_layout.Member, number: int, stage: Stage) -> str:
    if member.c_type == stage_layout.OPERATION:
        return RARE_KINDS.get(stage.kind, "NULL")
    value = member.value_in(stage)
    if member.name in STAGE_ARRAYS:
        cast = f"({member.c_type})(const void *)" if value.dtype == np.int8 else ""
        return f"{cast}{member.name}{number}" if value.size else "NULL"
    if member.c_type == stage_layout.ACTIVATION:
        function = stage_layout.ENGINE_FUNCTIONS.index(value.function)
        return f"{{{function}, {_float(value.parameter)}}}"
    return str(int(value))


def _stage_entry(number: int, stage: Stage) -> str:
    values = (_member_value(member, number, stage) for member in stage_layout.MEMBERS)
    return f"    {{{', '.join(values)}}},"


def _self_test(card: Card, reference: Forward, name: str) -> dict[str, object]:
    """Noise of the training data's size; a user's own EEG does not belong in source code."""
    samples = card.window + (SELF_TEST_DECISIONS - 1) * card.default_hop
    signal = parity.as_from_a_headset(noise_for(card, (len(card.channels), samples)), card)
    decisions = WindowedEngine(reference, card, card.default_hop, gate=False).push(signal)
    expected = np.array([decision.probabilities for decision in decisions])
    vectors = _array(f"{name}_test_signal", signal.T) + _array(f"{name}_expected", expected)
    return {"samples": samples, "decisions": len(decisions), "vectors": vectors}


def renamed(text: str, name: str) -> str:
    """Of a template: with the model's own prefix on its files and symbols."""
    return text.replace(f"{USUAL_NAME}_", f"{name}_").replace(f"{USUAL_NAME.upper()}_", f"{name.upper()}_")


def planned_for_a_board(stages: list[Stage], card: Card) -> Lean:
    """In as little memory as is worth having."""

    def memory(own: Lean, real: int = 8) -> int:
        sizes = len(card.channels), card.window, len(card.filter_sos)
        return memory_bytes(own.stages, *sizes, own.tick, own.dropped, real, card.preprocessing)

    lean = made_lean(stages, card.window, card.default_hop)
    whole = Lean(lean.stages)
    smallest = with_less_reuse(lean)
    fits_only_so = memory(smallest, 4) <= SMALLEST_BOARD < memory(lean, 4)
    if fits_only_so and instructions_a_second(smallest.stages, card) <= FEW_INSTRUCTIONS:
        return smallest
    return whole if memory(lean) > WORTH_BEING_LEAN * memory(whole) or memory(whole) <= SMALL_ENOUGH else lean


def write_stages(
    folder: Path, stages: list[Stage], card: Card, reference: Forward, name: str = USUAL_NAME
) -> Footprint:
    sizes = len(card.channels), card.window, len(card.filter_sos)
    lean = planned_for_a_board(stages, card)
    stages, tick, dropped = lean
    memory_of = partial(memory_bytes, stages, *sizes, steps=card.preprocessing)
    memory = memory_of(tick, dropped)
    whole_memory = memory_of()
    on_a_board = memory_of(tick, dropped, real=4)
    steps = EngineSteps.of(card)
    arrays = [_array("sections", np.array(steps.sections), "double"), _array("limits", limits_table(card))]
    for number, stage in enumerate(stages):
        own = {key: getattr(stage, key) for key in STAGE_ARRAYS}
        arrays += [_array(f"{key}{number}", v, STAGE_ARRAYS[key]) for key, v in own.items() if v.size]
    doubles, integers, levels = rule_values(card, card.command_rules)
    arrays.append(_array("levels", np.array(levels), "double"))
    arrays += [_array(key, table, C_TYPES[table.dtype.name]) for key, table in steps.tables.items()]
    electrodes, pairs = electrodes_of(card.channels)
    card_text = card.to_json()
    values = {
        "channels": len(card.channels),
        "classes": len(card.classes),
        "window": card.window,
        "sfreq": repr(float(card.sfreq)),
        "hop": card.default_hop,
        "stride": card.stride,
        "memory": memory,
        "channel_names": ", ".join(map(c_string, card.channels)),
        "class_names": ", ".join(map(c_string, card.classes)),
        "quality_names": ", ".join(map(c_string, QUALITIES)),
        "card": "\n    ".join(c_string(card_text[at : at + 80]) for at in range(0, len(card_text), 80)),
        "arrays": "".join(arrays),
        "stages": "\n".join(_stage_entry(*entry) for entry in enumerate(stages)),
        "stage_count": len(stages),
        "section_count": len(card.filter_sos),
        "tick": tick,
        "dropped": dropped,
        "whole_memory": whole_memory,
        "hop_step": tick or 1,
        "single_memory": on_a_board,
        "steps": ", ".join(map(str, (*steps.scaling, *steps.integers, *steps.tables))),
        "rules": ", ".join(map(repr, (*doubles, *integers))),
        "tolerance": parity.INT8_TOLERANCE if card.int8 else parity.TOLERANCE,
        "electrodes": len(electrodes),
        "electrode_names": ", ".join(map(c_string, electrodes)),
        "pairs": ", ".join(f"{{{plus}, {minus}}}" for plus, minus in pairs),
        "stuck_samples": card.quality.stuck_samples,
        **_self_test(card, reference, name),
    }
    folder.mkdir(parents=True)
    for path in ENGINE_FILES:
        shutil.copyfile(path, folder / path.name)
    for template in TEMPLATES.glob("*.in"):
        text = Template(renamed(template.read_text(), name)).substitute(values)
        (folder / renamed(template.stem, name)).write_text(text, newline="\n")
    (folder / "model.bin").write_bytes(model_file(stages, card, tick, dropped))
    constants = sum(stage.weights.nbytes + stage.bias.nbytes + 80 for stage in stages) + len(card_text)
    workload = workload_of(lean, card)
    in_integers = {kind: count for kind, count in workload.items() if "integer" in kind}
    return Footprint(
        constants
        + sum(table.nbytes for table in steps.tables.values())
        + CODE_BYTES
        + RARE_KIND_BYTES * len({stage.kind for stage in stages} & set(RARE_KINDS)),
        on_a_board + STATE_BYTES + 56 * len(card.classes),
        instructions_of(workload)[WITH_FLOATING_POINT],
        instructions_of(in_integers)[WITH_FLOATING_POINT],
        instructions_of(workload),
    )


__getattr__ = names_that_left(__name__)
