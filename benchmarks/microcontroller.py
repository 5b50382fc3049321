"""Flash, RAM with the stack, and instructions on emulated microcontrollers."""

import logging
import sys

from common import DATA, ROOT, WORK, kept_run, print_table, trained_bundle
from switch_tasks import MOTOR

import eegedge
from eegedge.runtime.model.model_files import PACKAGED_MODEL

sys.path.append(str(ROOT / "tests"))
from cross_compile import BOARDS, CORE_FLAGS, count_instructions, footprint

PRESETS = {
    "long-blink": {"channels": "Fp1,Fp2"},
    "flicker": {"channels": "O1,Oz,O2,POz", "hz": "13,17,21"},
    "hands": {"channels": "C3,Cz,C4"},
}


def switches():
    """The presets; and what `--auto` finds on 8 channels, where the data is at hand."""
    for name, options in PRESETS.items():
        run = WORK / "runs" / name
        yield name, run if run.exists() else eegedge.preset(name, sfreq=250, out=run, **options).path
    if DATA.is_dir():
        moved = [DATA / f"physionet/S002R{number}.edf" for number in ("03", "07")]
        face = [DATA / f"face/run{number}.csv" for number in (1, 2)]
        yield (
            "--auto, moved",
            kept_run("moved", moved, auto=True, events="T0=rest,T1=go,T2=go", channels=MOTOR, band=(7, 30)),
        )
        yield (
            "--auto, face",
            kept_run("face", face, auto=True, events="Rest=rest,Left=blink,Right=jaw", sfreq=250),
        )


def exported(run, int8=False):
    return eegedge.export_bundle(run, "c", WORK / "bundles/board", force=True, int8=int8, max_loss=100)


def rows_of(name, run, int8):
    bundle = exported(run, int8)
    hops_a_second = bundle.card.sfreq / bundle.card.default_hop
    for board in BOARDS:
        ours = count_instructions(board, bundle)
        flash, ram = footprint(board, bundle.path / "c")
        in_cores = [
            count_instructions(board, bundle, *flags).hop
            for own, flags in CORE_FLAGS.values()
            if own == board
        ]
        estimate = bundle.reports["c"]["instructions_by_set"][board] / hops_a_second
        yield (
            board,
            name + ", int8" * int8,
            len(bundle.card.channels),
            *(f"{size / 1024:.1f}" for size in (flash, ram + ours.stack_bytes)),
            f"{ours.hop * hops_a_second / 1e6:.1f}",
            *(
                f"{count / 1e3:,.0f}"
                for count in (ours.hop, ours.hop / bundle.card.default_hop, ours.worst_push)
            ),
            f"{max(in_cores) / ours.hop:.2f}",
            f"{estimate / max(in_cores):.2f}",
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    networks = [
        ("streamnet", PACKAGED_MODEL),
        *((name, trained_bundle(name)) for name in ("eegnet", "deepconvnet")),
    ]
    models = [(*network, int8) for network in networks for int8 in (False, True)]
    models += [(*switch, False) for switch in switches()]
    columns = (
        *("board", "model", "channels", "flash, KB", "RAM, KB", "million instructions a second"),
        *("thousand a hop", "mean push", "worst push", "a core's flags ÷ ours", "estimate ÷ count"),
    )
    print_table(columns, [row for model in models for row in rows_of(*model)])
