"""Trains the weights of the `hands` preset, and cross-validates them over people.

    python scripts/train_hands.py FOLDER [--folds-to FOLDER]

FOLDER holds runs 4, 8 and 12 of the PhysioNet EEG Motor Movement/Imagery set (Schalk et al. 2004;
Goldberger et al. 2000; ODC-By 1.0), named like sub-001_run-1.edf, with the events `left` and `right`.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

import eegedge
from eegedge.data.channels import match_channels
from eegedge.runtime.detectors import hands
from eegedge.signal.chain.covariance import usual_covariance
from eegedge.signal.chain.preprocessing import Preprocessor

MONTAGES = (
    "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4 P3 Pz P4",  # F3, Fz and F4 add nothing to these
    "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4",
    "FC3 FCz FC4 C3 Cz C4 CP3 CPz CP4",
    "F3 Fz F4 C3 Cz C4 P3 Pz P4",
    "FC3 FCz FC4 C3 Cz C4 CP3 CP4",
    "C5 C3 C1 Cz C2 C4 C6",
    "FC3 FC4 C3 C4 CP3 CP4",
    "F3 F4 C3 C4 P3 P4",
    "Fz C3 Cz C4 Pz",
    "C3 C4 CP3 CP4",
    "C3 C4 P3 P4",
    "C3 Cz C4",
    "C3 C4",
)
FOLDS, FILTERS, EPOCHS, BATCH, DROPOUT = 3, 4, 30, 128, 0.4
HEAD_SCALE = 0.1  # lets the head learn more slowly than the filters


class Examples(NamedTuple):
    covariances: torch.Tensor
    """`(views, cues, bands, steps, sites × sites)`. The first view is the signal as recorded."""
    labels: torch.Tensor
    people: np.ndarray
    prior: np.ndarray


def read_runs(folder):
    """`(person, recording)`, with the people numbered from 0."""
    files = sorted(Path(folder).glob("*.edf"))
    people = np.unique([file.name.split("_")[0] for file in files], return_inverse=True)[1]
    return list(zip(people, map(eegedge.read_recording, files), strict=True))


def views(recording, sites):
    """The montage under the references that a headset may have."""

    def channels(names):
        return match_channels(names, recording.channels)(recording.data)

    own = channels(sites)
    if len(sites) >= hands.FEWEST_FOR_AVERAGE:
        return [own]
    found = [own, own - recording.data.mean(axis=0)]
    found += [own - channels([name]) for name in ("Cz", "Fz", "FCz") if name not in sites][:1]
    if set(sites) <= {"C3", "Cz", "C4"}:
        found.append(channels([f"FC{site[1]}-CP{site[1]}" for site in sites]))
    return found


def band_covariances(windows, timing):
    waves = torch.tensor(timing.wavelets(), dtype=torch.float32).reshape(-1, 1, timing.taps)
    cues, sites, _ = windows.shape
    columns = functional.conv1d(
        torch.tensor(windows, dtype=torch.float32).reshape(cues * sites, 1, -1), waves, stride=timing.stride
    )
    columns = columns.reshape(cues, sites, len(hands.BANDS), 2, timing.steps, hands.COLUMNS_A_STEP)
    columns = columns.permute(0, 2, 4, 1, 3, 5).flatten(4)
    return (columns @ columns.mT / hands.COLUMNS_A_STEP).flatten(3)


def examples_for(runs, sites):
    """Each run is aligned from a cold start, as it will be live."""
    sfreq = runs[0][1].sfreq
    timing, unaligned = hands.Timing(sfreq), hands.steps_before(len(sites), None, sfreq)
    prior = usual_covariance([Preprocessor(unaligned)(views(run, sites)[0]) for _, run in runs[::3]], sfreq)
    steps, parts, labels, people = hands.steps_before(len(sites), prior, sfreq), [], [], []
    for person, run in runs:
        cues = [
            e
            for e in run.events
            if e.label in hands.CLASSES and e.sample + timing.window <= run.data.shape[1]
        ]
        aligned = (Preprocessor(steps)(view) for view in views(run, sites))
        windows = (np.array([view[:, e.sample : e.sample + timing.window] for e in cues]) for view in aligned)
        parts.append(torch.stack([band_covariances(own, timing) for own in windows]))
        labels += [hands.CLASSES.index(cue.label) for cue in cues]
        people += [person] * len(cues)
    return Examples(torch.cat(parts, dim=1), torch.tensor(labels).float(), np.array(people), prior)


def log_odds(covariances, filters, head, mirror, dropout=0.0):
    both = torch.cat([filters, filters[..., mirror]], dim=1)
    outer = (both[..., None] * both[..., None, :]).flatten(2)
    powers = torch.log(torch.einsum("nbtk,bfk->nbft", covariances, outer) + hands.POWER_FLOOR)
    return (functional.dropout(powers[:, :, :FILTERS] - powers[:, :, FILTERS:], dropout) * head).sum(
        (1, 2, 3)
    )


def fit(covariances, labels, sites):
    """The filters and the head."""
    torch.manual_seed(0)
    (view_count, cues, bands, steps, _), count, mirror = (
        covariances.shape,
        len(sites),
        hands.mirror_order(sites),
    )
    sizes = covariances[0, ..., :: count + 1].mean((0, 2, 3)).sqrt()[:, None, None]
    starts = torch.eye(count)[torch.randint(count, (bands, FILTERS))]
    directions = (starts + 0.3 * torch.randn(bands, FILTERS, count) / count**0.5).requires_grad_()
    by_step, overall = (torch.zeros(bands, FILTERS, n, requires_grad=True) for n in (steps, 1))

    def weights():
        return functional.normalize(directions, dim=2) / sizes, HEAD_SCALE * (by_step + overall)

    optimiser = torch.optim.AdamW([directions, by_step, overall], weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=EPOCHS * (cues // BATCH))
    for _ in range(EPOCHS):
        for batch in torch.randperm(cues)[: cues // BATCH * BATCH].split(BATCH):
            view = torch.randint(view_count + 1, batch.shape) % view_count  # as recorded, twice as often
            odds = log_odds(covariances[view, batch], *weights(), mirror, DROPOUT)
            optimiser.zero_grad()
            functional.binary_cross_entropy_with_logits(odds, labels[batch]).backward()
            optimiser.step()
            schedule.step()
    return [values.detach() for values in weights()]


def stored(sites, examples, weights, accuracy):
    def short(values):
        return np.vectorize(lambda value: float(f"{value:.5g}"))(np.asarray(values)).tolist()

    arrays = dict(zip(("covariance", "filters", "head"), map(short, (examples.prior, *weights)), strict=True))
    return {"sites": sites, "accuracy": round(accuracy, 3), **arrays}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument(
        "--folds-to", type=Path, help="also keep each fold's weights, for benchmarks/hands.py"
    )
    given = parser.parse_args()
    runs, files = read_runs(given.folder), [[] for _ in range(FOLDS + 1)]
    for sites in map(str.split, MONTAGES):
        examples = examples_for(runs, sites)
        covariances, labels, people, _ = examples
        right, fits = torch.zeros(covariances.shape[:2]), []
        for fold in range(FOLDS + 1):  # the last holds nobody out
            held = torch.tensor(people % FOLDS == fold)
            fits.append(fit(covariances[:, ~held], labels[~held], sites))
            for own, view in zip(right, covariances, strict=True):
                own[held] = (
                    (log_odds(view[held], *fits[-1], hands.mirror_order(sites)) > 0) == labels[held]
                ).float()
        for file, weights in zip(files, fits, strict=True):
            file.append(stored(sites, examples, weights, float(right[0].mean())))
        print(*sites, "under each reference:", *(f"{own.mean():.1%}" for own in right), flush=True)
    paths = [given.folds_to and given.folds_to / f"fold{fold}.json" for fold in range(FOLDS)]
    for path, montages in zip([*paths, hands.WEIGHTS_FILE], files, strict=True):
        if path:
            path.parent.mkdir(exist_ok=True)
            content = {"format_version": 1, "credit": hands.CREDIT, "montages": montages}
            path.write_text(json.dumps(content, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
