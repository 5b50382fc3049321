"""The table of boards that `export --format arduino` prints."""

from pathlib import Path

import pytest
from cross_compile import BOARDS as EMULATED
from cross_compile import CORE_FLAGS, count_instructions, footprint
from helpers import ROOT, needs_engine, needs_programs, untrained_run

import eegedge
from eegedge.export.writers.boards import BOARDS, QUEUED_BYTES_AN_ELECTRODE

PRESETS = {"long-blink": {"channels": "Fp1,Fp2"}, "flicker": {"channels": "O1,Oz,O2,POz", "hz": "13,17,21"}}


def table(run, **options):
    report = eegedge.export_bundle(run, "arduino", "bundle", force=True, **options).reports[
        "eegedge-arduino.zip"
    ]
    return {row["board"]: row for row in report["boards"]}


@needs_programs(*EMULATED["Cortex-M4F"].programs)
@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_links_into_what_an_uno_r4_leaves_free(name):
    run = eegedge.preset(name, sfreq=250, **PRESETS[name])
    rows, bundle = table(run.path), eegedge.export_bundle(run.path, "c", "c")
    queue = QUEUED_BYTES_AN_ELECTRODE * len(bundle.card.channels)
    assert footprint("Cortex-M4F", bundle.path / "c")[1] + queue <= 16 * 1024
    assert rows["Arduino UNO R4"]["lacks"] == []
    assert ("pins" in rows["Raspberry Pi Pico"]["lacks"]) == (name == "flicker")


@needs_engine
def test_int8_saves_flash_and_most_time_where_there_is_no_floating_point():
    untrained_run(Path("run"), "eegnet")
    floats, integers = table("run"), table("run", int8=True, max_loss=100)
    pico, nano = "Raspberry Pi Pico", "Arduino Nano 33 BLE"
    assert integers[nano]["flash"] < 0.8 * floats[nano]["flash"]
    assert integers[pico]["time"] / floats[pico]["time"] < 0.5 < integers[nano]["time"] / floats[nano]["time"]


def test_the_manual_gives_each_row_and_its_source():
    lines = (ROOT / "docs/devices.md").read_text(encoding="utf-8").splitlines()
    rows = {
        cells[1]: cells
        for cells in ([cell.strip() for cell in line.split("|")] for line in lines if "|" in line)
    }
    for board in BOARDS:
        assert rows[board.name][3:6] == [
            f"{board.free_ram_kb:g}",
            f"{board.flash_kb}",
            f"{board.analogue_pins}",
        ]
        assert ".ld" in rows[board.name][6]


@pytest.mark.parametrize(
    "core",
    [
        pytest.param(core, marks=needs_programs(*EMULATED[CORE_FLAGS[core][0]].programs))
        for core in ("UNO R4", "SAMD21, Pico")
    ],
)
def test_the_estimate_is_within_a_quarter_of_the_count(core, run):
    board, flags = CORE_FLAGS[core]
    for model in (run, eegedge.preset("long-blink", sfreq=250, **PRESETS["long-blink"])):
        bundle = eegedge.export_bundle(model, "c", "bundle", force=True)
        counted = count_instructions(board, bundle, *flags).hop * 250 / bundle.card.default_hop
        assert bundle.reports["c"]["instructions_by_set"][board] == pytest.approx(counted, rel=0.25)
