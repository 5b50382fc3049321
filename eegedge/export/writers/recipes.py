"""Complete Python programs that use a bundle's files without eegedge. They go into its README.

Each begins with `raw`, a `(channels, samples)` array in µV, and ends with the `probabilities` that `stream`
gives.
"""

from collections.abc import Callable
from typing import Any

from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import CARD_KEY, Card
from eegedge.signal.chain import alignment, filling
from eegedge.signal.chain.baseline import Baseline
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.chain.running_scaling import RunningScaling
from eegedge.signal.chain.step import Step
from eegedge.signal.dead import STUCK_REPEATS

STUCK = f"""
from numpy.lib.stride_tricks import sliding_window_view
earlier = np.pad(np.array(raw, float), [(0, 0), ({STUCK_REPEATS - 1}, 0)], constant_values=np.nan)
is_stuck = np.ptp(sliding_window_view(earlier, {STUCK_REPEATS}, axis=1), axis=2) == 0
"""


def _filter(step: Filter) -> str:
    return """
from scipy.signal import sosfilt, sosfilt_zi
sos = np.array(card["filter_sos"])
signal = sosfilt(sos, signal, zi=sosfilt_zi(sos)[:, None] * signal[None, :, :1])[0]
"""


def _filling(step: filling.Filling) -> str:
    hold = filling.HOLD * step.span
    return f"""
# Fill in one failed electrode from the others.
from scipy.signal import lfilter
loudness = lfilter([1], [{step.span}, {1 - step.span}], signal**2) / np.c_[card["filling"]["loud"]]
of_the_others = (loudness.sum(axis=0) - loudness) / (len(signal) - 1)
stands_out = (loudness > 1) & (loudness > {filling.STANDING_OUT:g} * of_the_others)
is_loose = lfilter(np.ones({hold}), [1], stands_out) > 0.5
has_failed = np.where(is_stuck.any(axis=0), is_stuck, is_loose)
is_filled = has_failed & (has_failed.sum(axis=0) == 1)
signal = np.where(is_filled, np.array(card["filling"]["weights"]) @ signal, signal)
is_stuck &= ~is_filled
"""


def _running_scaling(step: RunningScaling) -> str:
    return f"""
# Standardise each channel by its recent mean and spread.
from scipy.signal import lfilter
leak = [1, {step.factor - 1!r}]
weights = lfilter([1], leak, np.ones(signal.shape[1]))
signal = signal - lfilter([1], leak, signal) / weights
signal = signal / np.sqrt(lfilter([1], leak, signal**2) / weights).clip({step.floor!r})
"""


def _alignment(step: alignment.Alignment) -> str:
    return f"""
# Whiten the channels by their covariance so far, which is learnt from blocks of {step.block} samples.
prior = np.array(card["alignment"]["covariance"])
covariance, learnt, unlike = prior, 0, 0
shares = lambda powers: powers / (powers.sum() - powers + 1e-9)
for start in range(0, signal.shape[1], {step.block}):
    part = signal[:, start : start + {step.block}]
    block = part @ part.T / {step.block}
    values, vectors = np.linalg.eigh(covariance)
    ridge = {alignment.RIDGE:g} * values.mean() + 1e-9
    part[:] = {alignment.SIZE:g} * (vectors / np.sqrt(values + ridge)) @ vectors.T @ part
    if is_stuck[:, start : start + {step.block}].any():
        continue
    power, usual = block.diagonal(), covariance.diagonal()
    is_loud, is_quiet = power > {alignment.UNLIKE:g} * usual, {alignment.UNLIKE:g} * power < usual
    has_recovered = is_loud & (shares(power) * shares(usual) < shares(prior.diagonal()) ** 2)
    unlike = unlike + 1 if is_loud.all() or is_quiet.any() or has_recovered.any() else 0
    if unlike >= {alignment.PATIENCE_BLOCKS} or learnt == 0:
        covariance, learnt = prior * block.trace() / max(prior.trace(), 1e-9), 0
        unlike %= {alignment.PATIENCE_BLOCKS}
    if learnt < {alignment.TRUSTING_BLOCKS} or not is_loud.any():
        learnt = min(learnt + 1, {alignment.MEMORY_BLOCKS})
        covariance = covariance + (block - covariance) / (learnt + 1)
"""


LINES_OF_STEP: dict[type[Step], Callable[[Any], str]] = {
    Filter: _filter,
    filling.Filling: _filling,
    AverageReference: lambda step: "signal = signal - signal.mean(axis=0)  # the average reference",
    RunningScaling: _running_scaling,
    alignment.Alignment: _alignment,
    Baseline: lambda step: "",  # it is inside the graph
}


def _joined(*parts: str) -> str:
    return "\n".join(part.strip("\n") for part in parts if part)


def _opened(file: str) -> str:
    """Gives `card`; and `session` or `network`."""
    if file.endswith(".onnx"):
        return f"""
import json, numpy as np, onnxruntime
session = onnxruntime.InferenceSession("{file}")
card = json.loads(session.get_modelmeta().custom_metadata_map["{CARD_KEY}"])
"""
    name = "step_card.json" if file == model_files.STEP_TORCHSCRIPT else model_files.TORCHSCRIPT_CARD
    if file == model_files.PT2:
        loading = f'torch.export.load("{file}", extra_files=extra).module()'
    else:
        loading = f'torch.jit.load("{file}", _extra_files=extra)'
    return f"""
import json, numpy as np, torch
extra = {{"{name}": ""}}
network = {loading}
card = json.loads(extra["{name}"])
"""


def whole_window_recipe(file: str, card: Card) -> str:
    chain = card.preprocessing
    if file.endswith(".onnx"):
        call = 'session.run(None, {"eeg": windows})[0]'
    else:
        call = "network(torch.from_numpy(windows)).detach().numpy()"
    return _joined(
        _opened(file),
        "signal = np.array(raw, float)",
        STUCK if any(step.watches_stuck for step in chain) else "",
        *(LINES_OF_STEP[type(step)](step) for step in chain),
        f"""
ends = range({card.window}, signal.shape[1] + 1, {card.default_hop})
windows = np.float32([signal[:, end - {card.window} : end] for end in ends])
logits = {call}
odds = np.exp(logits - logits.max(axis=1, keepdims=True))
probabilities = odds / odds.sum(axis=1, keepdims=True)
""",
    )


def step_recipe(file: str, card: Card, hop: int, state: int) -> str:
    if file.endswith(".onnx"):
        call = 'session.run(None, {"eeg": samples, "state": state})'
    else:
        call = "network(torch.tensor(samples), torch.as_tensor(state))"
    return _joined(
        _opened(file),
        f"""
# NaN stands for a missing sample. These make the first window end with a step.
signal = np.pad(np.float32(raw), [(0, 0), ({-card.window % hop}, 0)], constant_values=np.nan)
state = np.zeros({state}, np.float32)
probabilities = []
for end in range({hop}, signal.shape[1] + 1, {hop}):
    samples = signal[:, end - {hop} : end]
    latest, ready, state = {call}
    if ready:
        probabilities.append(np.asarray(latest))
""",
    )
