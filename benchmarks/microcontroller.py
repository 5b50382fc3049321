"""Flash, RAM and instructions a decision on an emulated Cortex-M4F."""

import logging
import sys
from pathlib import Path

from common import ROOT, print_table, trained_bundle

import eegedge
from eegedge.runtime.model_files import PACKAGED_MODEL

sys.path.append(str(ROOT / "tests"))
from cross_compile import m4_footprint, run_on_m4


def row(name, bundle):
    done = run_on_m4(bundle / "c", Path(__file__).with_name("count_instructions.c"))
    sizes = (f"{size / 1024:.1f}" for size in m4_footprint(bundle / "c"))
    return name, *sizes, f"{round(int(done.stdout), -3):,}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    bundles = {name: trained_bundle(name, "c") for name in ("streamnet", "eegnet", "deepconvnet")}
    filtered = eegedge.export_bundle(PACKAGED_MODEL, "c", bundles["eegnet"].with_name("packaged"), force=True)
    rows = [row(*entry) for entry in {**bundles, "streamnet with a band-pass": filtered.path}.items()]
    print_table(("network", "flash, KB", "RAM, KB", "instructions a decision"), rows)
