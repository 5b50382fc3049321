"""Remakes the packaged model from BCI Competition IV 2b trials: C3 and C4, 1,000 samples from the cue.

python scripts/make_default_model.py FOLDER   (with *_train and *_test files)
"""

import shutil
import sys
import tempfile
from pathlib import Path

import eegedge

ROOT = Path(__file__).resolve().parents[1]
NOTES = (
    "This model is a demonstration: real use needs training on your own recordings. Trained on six "
    "subjects of BCI Competition IV 2b (Leeb et al. 2007, Graz University of Technology)."
)

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        # The trials are already band-passed, but the raw signals that the model will meet are not.
        run = eegedge.train(
            sys.argv[1],
            out=Path(scratch, "run"),
            channels="C3,C4",
            offset=0.5,
            window=750,
            band=(7, 25),
            notes=NOTES,
        )
        bundle = eegedge.export_bundle(run, "onnx", ROOT / "exported" / "default", force=True)
    (bundle.path / "README.txt").unlink()  # docs/export.md describes this one
    shutil.copytree(bundle.path, ROOT / "eegedge" / "runtime" / "default", dirs_exist_ok=True)
    print(f"Test accuracy: {run.metrics['test_accuracy']:.1%}")
