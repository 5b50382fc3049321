#!/usr/bin/env bash
# Every packaged study once, on a budget for two cores. Usage: benchmarks/studies.sh DATA OUT
set -euo pipefail
data=$1 out=$2
study() { echo "== $1"; eegedge sweep "$1" "$data/$2" --out "$out/$1" "${@:3}"; }

study activations graz2b-750/a --epochs 60 --seeds 2
study elu-alpha graz2b-750/a --epochs 15 --seeds 1
study grid graz2b-750/a --epochs 4 --seeds 1
study cnn-depth graz2b/B04_train.npz --test "$data/graz2b/B04_test.npz" --epochs 10 --seeds 1
study lstm-depth graz2b/B04_train.npz --test "$data/graz2b/B04_test.npz" --epochs 10 --seeds 1
study subject-weight graz2b-750/a
study per-subject graz2b-750/a
study window-length graz2b-750/a
study training-time graz2b-750/a --epochs 3 --seeds 1
