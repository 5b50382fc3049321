#!/usr/bin/env bash
# Cross-builds the aarch64 wheel, installs it into an arm64 Debian under qemu-user, and compares what
# `eegedge stream` decides there with this machine. As root on Debian 12, after scripts/test.py, with
# debootstrap, qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD python=$PWD/.venv/bin/python work=${1:-$PWD/build/arm64}
root=$work/debian
mkdir -p "$work"

if [ ! -x "$root/usr/bin/python3" ]; then
    # Unpacking is enough for Python, and needs no binfmt.
    debootstrap --arch=arm64 --foreign --variant=minbase --include=python3,python3-pip,libpython3-dev,libstdc++6 \
        bookworm "$root" >"$work/debootstrap.log"
    for package in "$root"/var/cache/apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
    done
fi

rm -rf "$work/source" "$work/site" "$work"/wheels/eegedge-*
mkdir "$work/source"
git ls-files -z | xargs -0 cp --parents -t "$work/source"
CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" _PYTHON_HOST_PLATFORM=linux-aarch64 \
    CFLAGS="-I$root/usr/include/python3.11 -idirafter $root/usr/include" \
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$work/wheels" "$work/source"
"$python" -m pip download --quiet --only-binary=:all: --python-version 3.11 --dest "$work/wheels" \
    --platform linux_aarch64 --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
    "$work"/wheels/eegedge-*-cp311-abi3-linux_aarch64.whl

cd "$work"
arm64() { PYTHONPATH=$work/site qemu-aarch64 -cpu cortex-a72 -L "$root" "$root/usr/bin/python3" "$@"; }
arm64 -m pip --isolated install --quiet --no-index --no-compile --find-links wheels --target site eegedge
stream=(-m eegedge stream --model "$checkout/scripts/demo_switch.onnx" --backend native --adapt --json)
arm64 "${stream[@]}" >there.jsonl
"$python" "${stream[@]}" >here.jsonl
arm64 - <<'PYTHON'
import json, platform, eegedge
there, here = ([json.loads(line) for line in open(f"{name}.jsonl")] for name in ("there", "here"))
pairs = list(zip(there, here, strict=True))
assert pairs and all(a[key] == b[key] for a, b in pairs for key in ("sample", "label", "quality", "command"))
worst = max(abs(share - b["probabilities"][name]) for a, b in pairs for name, share in a["probabilities"].items())
kernels = eegedge.StreamClassifier(backend="native").engine.kernels
print(f"{platform.machine()}, {kernels} kernels: {len(pairs)} equal decisions, probabilities within {worst:.0e}")
assert kernels == "neon" and worst < 1e-4
PYTHON
