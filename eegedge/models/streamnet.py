"""streamnet: learned band power, beside the views of models/views.py that suit its data.

The learned part is built for a sliding window. No layer pads or normalises by the window, so each column can
be reused as the window moves, and the time average makes the answer depend little on where the cue falls.
"""

import math

import torch
from torch import nn
from torch.nn import functional

from eegedge.errors import EegEdgeError
from eegedge.models.base import Log, Network, Options, Shape, Square, TimeAverage
from eegedge.models.views import ManyViews

FILTERS = 32  # spatial and temporal; more did not score better in cross-validation
HIDDEN = 64  # units, likewise
FILTER_SECONDS = 0.112  # about one cycle of the mu rhythm
STEP_SECONDS = 0.016  # samples a 30 Hz rhythm twice a cycle
POOL_SECONDS = 0.128  # near the default hop, so that each decision adds one column
COSINES = 10  # for each filter: enough for 0 to 40 Hz, whatever the rate
LOWEST_HZ = 6.0  # the filters start as band-passes from just under the mu rhythm
HIGHEST_HZ = 30.0  # to the top of the beta rhythm
POWER_FLOOR = 0.3  # of the standardised signal; deeper troughs are mostly noise
MOST_CHANNELS_FILTERED_APART = 3


class FilterBank(nn.Module):
    """Strided filters, learned as sums of slow cosines, that start as band-passes across mu and beta."""

    basis: torch.Tensor

    def __init__(self, inputs: int, groups: int, sfreq: float) -> None:
        super().__init__()
        self.kernel_size = max(4, round(FILTER_SECONDS * sfreq))
        self.stride = max(1, round(STEP_SECONDS * sfreq))
        self.padding = 0
        self.groups = groups
        taps = (torch.arange(self.kernel_size) + 0.5) / self.kernel_size
        basis = functional.normalize(
            torch.cos(math.pi * torch.arange(min(COSINES, self.kernel_size))[:, None] * taps)
        )
        hertz = torch.linspace(LOWEST_HZ, min(HIGHEST_HZ, 0.4 * sfreq), FILTERS)[:, None]
        phase = 2 * math.pi * (hertz * FILTER_SECONDS * taps + torch.rand(FILTERS, 1))
        wavelets = functional.normalize(torch.exp(-0.5 * (5 * (taps - 0.5)) ** 2) * torch.cos(phase))
        mixing = torch.eye(inputs)[torch.arange(FILTERS) % inputs] + 0.2 * torch.randn(FILTERS, inputs)
        self.coefficients = nn.Parameter(mixing[:, :, None] * (wavelets @ basis.T)[:, None])
        # Keeps a rhythm's filtered power, and so the meaning of the floor, the same at any rate.
        self.register_buffer("basis", basis * math.sqrt(250 / sfreq))

    def filters(self) -> torch.Tensor:
        return self.coefficients @ self.basis

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        return functional.conv1d(eeg, self.filters(), stride=self.stride, groups=self.groups)


class StreamNet(Network):
    takes_any_length = True

    def __init__(self, shape: Shape, options: Options) -> None:
        if shape.sfreq < 20:
            raise EegEdgeError(
                f"streamnet needs a rate of at least 20 Hz, not {shape.sfreq:g} Hz; check --sfreq"
            )
        front: list[nn.Module] = []
        if shape.channels <= MOST_CHANNELS_FILTERED_APART:
            bank = FilterBank(shape.channels, 1, shape.sfreq)
        else:  # one spatial filter a band, which keeps the size nearly independent of the channels
            front.append(nn.Conv1d(shape.channels, FILTERS, 1, bias=False))
            bank = FilterBank(1, FILTERS, shape.sfreq)
        layers = [
            *(*front, bank, Square(), nn.AvgPool1d(round(POOL_SECONDS * shape.sfreq / bank.stride))),
            *(Log(POWER_FLOOR), nn.BatchNorm1d(FILTERS)),
            *(nn.Conv1d(FILTERS, HIDDEN, 3), nn.BatchNorm1d(HIDDEN), options.act("relu")),
            TimeAverage(),
            # Averages are steady enough to tell people apart, so one model can weigh each one's rhythms.
            *(nn.Conv1d(HIDDEN, HIDDEN, 1), nn.BatchNorm1d(HIDDEN), options.act("relu"), options.drop(0.5)),
        ]
        super().__init__(shape, layers)


def column_samples(sfreq: float) -> int:
    """The stride of the learned part. Each view's strides divide it, so that one hop suits them all."""
    step = max(1, round(STEP_SECONDS * sfreq))
    return step * max(1, round(POOL_SECONDS * sfreq / step))


def streamnet(shape: Shape, options: Options) -> Network:
    learned = StreamNet(shape, options) if options.learned or not options.views else None
    if learned and not options.views:
        return learned
    return ManyViews(shape, options.views, learned, column_samples(shape.sfreq))
