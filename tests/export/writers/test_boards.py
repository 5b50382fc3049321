"""From raw microvolts to the commands of `stream`, in C on every board, and in the Arduino sketches."""

import configparser
import json
import re
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from cross_compile import BOARDS, STRICT, SUPPORT, run_on
from helpers import ROOT, needs_programs, untrained_run

import eegedge
from eegedge.signal.filters import design_filter
from eegedge.signal.quality import QUALITIES

EVERY_BOARD = [pytest.param(name, marks=needs_programs(*board.programs)) for name, board in BOARDS.items()]
MICROVOLTS_A_COUNT = np.float32(3300000 / 4096 / 2000)


def streamed(model, signal, names=("C3", "C4", "Cz"), **options):
    recording = eegedge.Recording(signal.astype(np.float64), 250.0, names)
    return list(eegedge.stream(recording, model, backend="onnx", **options))


def replay_in(model, signal, adapts):
    folder = eegedge.export_bundle(model, "c", "bundle").path / "c"
    bits = ",".join(map(str, signal.T.copy().view(np.uint32).ravel()))
    (folder / "signal.h").write_text(
        f"#define ADAPTS {int(adapts)}\nstatic const uint32_t signal_bits[] = {{{bits}}};\n"
    )
    return folder


def assert_same(output, lines):
    classes = list(lines[0]["probabilities"])
    rows = np.array([line.split()[1:] for line in output.splitlines() if line[0] == ">"], int)
    expected = [
        [n["sample"], QUALITIES.index(n["quality"]), [None, *classes].index(n["command"]) - 1] for n in lines
    ]
    assert rows[:, :3].tolist() == expected
    np.testing.assert_allclose(rows[:, 3] / 1e7, [n["probabilities"][classes[0]] for n in lines], atol=1e-4)


@pytest.mark.parametrize("board", EVERY_BOARD)
def test_a_board_gives_the_commands_of_stream(board, switch, electrodes):
    electrodes = electrodes - np.float32([[0], [-70_000], [0]])  # float holds the pair's difference exactly
    lines = streamed(switch, electrodes, adapt=True)
    assert {"ok", "missing", "railed"} <= {line["quality"] for line in lines}
    assert sum(line["command"] is not None for line in lines) >= 2
    for level in ("-O2", "-Ofast"):
        status, output = run_on(board, replay_in(switch, electrodes, True), SUPPORT / "replay.c", level)
        assert status == 0
        assert_same(output, lines)


@pytest.mark.parametrize(
    ("compiler", "band", "single"),
    [
        pytest.param("gcc", (0.5, 40), 1, marks=needs_programs("gcc")),
        pytest.param("clang-14", (0.5, 40), 1, marks=needs_programs("clang-14")),
        pytest.param("clang-14", (7, 30), 0, marks=needs_programs("clang-14")),
    ],
)
def test_fast_math_keeps_the_filter_and_recovers_from_nan(compiler, band, single, electrodes):
    untrained_run(Path("run"), "eegnet-separable", card={"filter_sos": design_filter(250, band, 50)})
    folder, signal = replay_in("run", electrodes[:2], False), electrodes[:2]
    flags = [*STRICT, "-Ofast", f"-DEE_SINGLE_PRECISION={single}", "-iquote", folder]
    subprocess.run([compiler, *flags, SUPPORT / "replay.c", *folder.glob("ee*.c"), "-lm"], check=True)
    lines = streamed(eegedge.export_bundle("run"), signal, ("C3", "C4"))
    assert_same(subprocess.check_output(["./a.out"], text=True), lines)


@needs_programs("gcc")
@pytest.mark.parametrize("flags", [[], ["-D__thumb__"]])
def test_the_soft_multiply_add_is_as_exact_as_a_float(flags):
    include = ROOT / "eegedge/runtime/engine"
    subprocess.run(
        [
            "gcc",
            "-O2",
            "-fsanitize=undefined",
            "-fno-sanitize-recover",
            *flags,
            "-I",
            include,
            SUPPORT / "soft_float_check.c",
            "-lm",
        ],
        check=True,
    )
    worst, overflows = subprocess.check_output(["./a.out"]).split()
    assert (float(worst) < 2.3, overflows) == (True, b"1")


def counts_of(person, samples):
    return np.round(np.vstack([person, 0 * person[0]])[:, :samples] / MICROVOLTS_A_COUNT).astype(int)


def run_sketch(board, model, name, counts, *defines):
    """As the IDE builds it: the sketch as C++ behind Arduino.h, and the library's src/ as C."""
    with zipfile.ZipFile(
        eegedge.export_bundle(model, "arduino", "bundle").path / "eegedge-arduino.zip"
    ) as archive:
        archive.extractall()
    Path("signal.h").write_text(
        f"#define PINS {len(counts)}\nstatic const int32_t counts[] = "
        f"{{{','.join(map(str, counts.T.ravel()))}}};\n"
    )
    own = BOARDS[board]
    flags = [flag for flag in own.flags if str(flag).startswith(("-m", "--specs"))]
    includes = ["-iquote", ".", "-I", "eegedge/src", "-I", SUPPORT, "-include", SUPPORT / "Arduino.h"]
    compiler = [
        f"{own.tools}gcc",
        "-x",
        "c++",
        "-std=gnu++11",
        "-Os",
        "-Wall",
        "-Werror",
        "-fno-exceptions",
        *flags,
    ]
    subprocess.run(
        [*compiler, *defines, *includes, "-c", f"eegedge/examples/{name}/{name}.ino", "-o", "sketch.o"],
        check=True,
    )
    status, output = run_on(board, Path("eegedge/src"), "sketch.o", "-Os")
    assert status == 0
    return [line for line in output.splitlines() if not line.startswith("qemu")]


@pytest.mark.parametrize("board", EVERY_BOARD)
def test_the_led_sketch_samples_on_time_and_fires_as_stream_does(board, switch, person):
    counts = counts_of(person, 3200)
    commands = [line["command"] for line in streamed(switch, counts * MICROVOLTS_A_COUNT) if line["command"]]
    *lines, latest = run_sketch(board, switch, "SwitchToLed", counts + 2048)
    assert commands
    assert lines == [line for n, command in enumerate(commands, 1) for line in (f"pin 25 {n % 2}", command)]
    assert int(latest.split()[1]) < 2000  # µs, of a period of 4,000


@needs_programs(*BOARDS["Cortex-M4F"].programs)
def test_a_timer_samples_on_time_while_the_loop_is_held_up_and_no_led_is_needed(switch, person):
    counts = counts_of(person, 3200)
    commands = [line["command"] for line in streamed(switch, counts * MICROVOLTS_A_COUNT) if line["command"]]
    defines = "-DNO_LED", "-DTEENSYDUINO", "-DBLOCKING_LOOPS=2000000"
    *lines, latest = run_sketch("Cortex-M4F", switch, "SwitchToLed", counts + 2048, *defines)
    assert lines == commands != []
    assert int(latest.split()[1]) < 50  # µs, though printing takes some 30 periods


@needs_programs(*BOARDS["Cortex-M4F"].programs)
def test_overruns_are_counted(switch, person):
    defines = "-DTEENSYDUINO", "-DBLOCKING_LOOPS=15000000", "-DOVERRUNS"
    lines = run_sketch("Cortex-M4F", switch, "SwitchToLed", counts_of(person, 3200) + 2048, *defines)
    assert any(re.fullmatch(r"# too slow, overruns = [1-9]\d*", line) for line in lines)


@needs_programs(*BOARDS["Cortex-M4F"].programs)
def test_the_printing_sketch_feeds_stream_and_the_library_is_whole(cli, switch, person):
    counts = counts_of(person, 1700)
    # Nobody was listening to the first header.
    Path("log.csv").write_text(
        "\n".join(run_sketch("Cortex-M4F", switch, "PrintSamples", counts + 2048)[1:-1]) + "\n"
    )
    heard, expected = (
        cli("stream", "--model", switch, "--source", "log.csv", "--sfreq", 250, "--json").lines,
        streamed(switch, counts * MICROVOLTS_A_COUNT),
    )
    assert [line["label"] for line in heard] == [line["label"] for line in expected] != []
    properties = configparser.ConfigParser()
    properties.read_string("[library]\n" + Path("eegedge/library.properties").read_text())
    assert {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"} <= set(
        properties["library"]
    )
    assert json.loads(Path("eegedge/library.json").read_text())["name"] == properties["library"]["name"]
    assert not Path("eegedge/src/example.c").exists()  # its main() would take the sketch's place


needs_cortex_m4 = needs_programs(*BOARDS["Cortex-M4F"].programs)


@needs_cortex_m4
def test_an_uno_r4_reads_microvolts_against_its_five_volts(switch):
    eegedge.export_bundle(switch, "arduino", "bundle")
    zipfile.ZipFile("bundle/eegedge-arduino.zip").extractall()
    source = '#include "eegedge/examples/SwitchToLed/amplifier.h"\n'
    for flags, microvolts in ((["-DARDUINO_ARCH_RENESAS"], "5000000"), ((), "3300000")):
        command = ["arm-none-eabi-gcc", "-E", "-xc++", "-Ieegedge/src", *flags, "-"]
        assert f"SUPPLY_MICROVOLTS = {microvolts};" in subprocess.check_output(
            command, input=source, text=True
        )


@needs_cortex_m4
def test_the_self_test_sketch_passes_and_times_a_push(switch):
    verdict, *lines = run_sketch("Cortex-M4F", switch, "SelfTest", np.zeros((1, 1), int), "-DLAST_LINE=5")
    figures = {line.split(":")[0]: float(line.split()[-2]) for line in lines}
    assert verdict == "self-test passed"
    assert 0 < figures["mean push"] < figures["slowest push"]
    assert figures["free RAM"] > 0


@needs_cortex_m4
def test_the_ads1299_sketch_reads_a_simulated_chip_and_fires_as_stream_does(switch, person):
    microvolts_a_count = 4.5e6 / 24 / 2**23
    counts = np.round((np.vstack([person, 0 * person[0]])[:, :3200] - 20_000) / microvolts_a_count).astype(
        int
    )
    commands = [line["command"] for line in streamed(switch, counts * microvolts_a_count) if line["command"]]
    assert run_sketch("Cortex-M4F", switch, "Ads1299", counts)[:-1] == commands != []
    header, *rows, _ = run_sketch("Cortex-M4F", switch, "Ads1299", counts[:, :20], "-DPRINTS_SAMPLES=1")
    assert header == "# C3,C4,Cz"
    np.testing.assert_allclose(
        np.loadtxt(rows, delimiter=",").T, counts[:, :20] * microvolts_a_count, atol=0.01
    )
    (fault,) = run_sketch("Cortex-M4F", switch, "Ads1299", counts[:, :20], "-DNO_CHIP", "-DLAST_LINE=1")
    assert "no ADS1299 answers" in fault
