#!/usr/bin/env bash
# Every packaged study once, on a budget for two cores. Usage: benchmarks/studies.sh DATA OUT
set -euo pipefail
data=$1 out=$2
study() { echo "== $1"; eegedge sweep "$1" "$data/$2" --out "$out/$1" "${@:3}"; }

one_subject=(graz2b/B04_train.npz --test "$data/graz2b/B04_test.npz" --seeds 1 --set batch_size=16)
study activations graz2b-750/a --epochs 60 --seeds 2
study elu-alpha graz2b-750/a --epochs 8 --seeds 1
study grid graz2b-750/a --epochs 3 --seeds 1
study cnn-depth "${one_subject[@]}" --epochs 6 --set recipe=default
study lstm-depth "${one_subject[@]}" --epochs 10
study subject-weight graz2b-750/a
study per-subject graz2b-750/a
study window-length graz2b-750/a
study training-time graz2b-750/a --epochs 3 --seeds 1
