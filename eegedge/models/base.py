"""The contract that every network keeps, and the layers that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import nn

from eegedge.errors import EegEdgeError, check_choice

ACTIVATIONS = ("relu", "leaky-relu", "elu")


@dataclass(frozen=True)
class Shape:
    channels: int
    window: int
    classes: int
    sfreq: float


@dataclass(frozen=True)
class Options:
    """None means the network's own default."""

    activation: str | None = None
    elu_alpha: float = 1.0
    dropout: float | None = None
    lstm_layers: int = 3
    same_padding: bool = False
    depthwise_groups: int = 16
    sizes: Sequence[int] = ()
    """For a network whose sizes follow from its fit or its checkpoint."""
    views: Sequence[Mapping[str, Any]] = ()
    learned: bool = True
    """For streamnet: the views that were fitted in closed form, and whether it has its learned one."""

    def act(self, default: str) -> nn.Module:
        name = self.activation or default
        check_choice("activation", name, ACTIVATIONS)
        return {"relu": nn.ReLU(), "leaky-relu": nn.LeakyReLU(0.01), "elu": nn.ELU(self.elu_alpha)}[name]

    def drop(self, default: float) -> nn.Module:
        return Dropout(default if self.dropout is None else self.dropout)


class Dropout(nn.Dropout):
    """On the CPU, cuts four mask values from each 64-bit draw; drawing is most of dropout's cost."""

    def forward(self, input: torch.Tensor) -> torch.Tensor:
        if not self.training or input.device.type != "cpu" or not 0 < self.p < 1:
            return super().forward(input)
        draws = torch.empty((input.numel() + 3) // 4, dtype=torch.int64).random_(-(2**63), None)
        kept = draws.view(torch.int16)[: input.numel()] >= min(round(self.p * 65536), 65535) - 32768
        # The mask takes the input's memory order, so that channels-last stays channels-last.
        strides = torch.empty_like(input).stride()
        return input * kept.to(input.dtype).mul_(1 / (1 - self.p)).as_strided(input.shape, strides)


class Standardise(nn.Module):
    """Fixed scaling of each channel; the identity until it is fitted."""

    mean: torch.Tensor
    std: torch.Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(channels, 1))
        self.register_buffer("std", torch.ones(channels, 1))
        self.baseline: tuple[int, int] | None = None
        """As the card's `baseline_correction`, which is where it is stored."""

    def fit(self, windows: torch.Tensor) -> None:
        std, mean = torch.std_mean(windows, dim=(0, 2))
        self.mean.copy_(mean[:, None])
        self.std.copy_(torch.where(std > 1e-6, std, 1)[:, None])

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        if self.baseline:
            eeg = eeg - eeg[..., self.baseline[0] : self.baseline[1]].mean(dim=-1, keepdim=True)
        return (eeg - self.mean) / self.std


class AsImage(nn.Module):
    """From `(batch, channels, samples)` to one map with a row a channel."""

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        return eeg.unsqueeze(1)


class Square(nn.Module):
    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return maps * maps


class Log(nn.Module):
    def __init__(self, floor: float) -> None:
        super().__init__()
        self.floor = floor

    def forward(self, power: torch.Tensor) -> torch.Tensor:
        return power.clamp_min(self.floor).log()


class TimeAverage(nn.Module):
    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return maps.mean(dim=-1, keepdim=True)


def _along_time(value: int | tuple[int, ...]) -> int:
    return value if isinstance(value, int) else value[-1]


def _geometry(layer: nn.Module) -> list[int]:
    return [_along_time(getattr(layer, name)) for name in ("kernel_size", "stride", "padding")]


def minimum_window(layers: list[nn.Module]) -> int:
    needed = 1
    for layer in reversed(layers):
        if hasattr(layer, "kernel_size"):
            kernel, stride, padding = _geometry(layer)
            needed = max(1, (needed - 1) * stride + kernel - 2 * padding)
        elif isinstance(layer, nn.ZeroPad2d):
            needed = max(1, needed - layer.padding[1])
    return needed


class Network(nn.Module):
    """Takes `(batch, channels, samples)` in µV and returns logits.

    Subclasses are built as `cls(shape, options)`. `features` and `head` are flat sequences of
    standard layers, which is what lets export lower any of them in one way.
    """

    takes_any_length = False

    def __init__(self, shape: Shape, layers: list[nn.Module]) -> None:
        super().__init__()
        self.shape = shape
        self.minimum_window = minimum_window(layers)
        if shape.window < self.minimum_window:
            raise EegEdgeError(
                f"a window of {shape.window} samples is too short for this network, which needs at least "
                f"{self.minimum_window}; use a longer window or another --model"
            )
        self.scaling = Standardise(shape.channels)
        self.features = nn.Sequential(*layers)
        with torch.no_grad():
            self.feature_count = self.features.eval()(torch.zeros(1, shape.channels, shape.window)).numel()
        self.features.train()
        self.head = nn.Sequential(nn.Flatten(), nn.Linear(self.feature_count, shape.classes))

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        scaled = self.scaling(eeg)
        return self.head(self.training_features(scaled) if self.training else self.features(scaled))

    def training_features(self, scaled: torch.Tensor) -> torch.Tensor:
        """The same mathematics as `features`; a subclass may arrange it to train faster."""
        return self.features(scaled)

    @property
    def stride(self) -> int:
        """The layers' total stride; for a very deep network, that of as many as stay within half a second."""
        stride = 1
        length = self.shape.window
        for layer in self.features:
            step = 1
            if isinstance(layer, TimeAverage):
                step = length
                length = 1
            elif hasattr(layer, "kernel_size"):
                kernel, step, padding = _geometry(layer)
                length = (length + 2 * padding - kernel) // step + 1
            elif hasattr(layer, "shortcut"):
                step = _geometry(layer.get_submodule("shortcut.0"))[1]
                length = (length - 1) // step + 1
            if stride * step > max(1, self.shape.sfreq / 2):
                break
            stride *= step
        return stride

    @property
    def input_level(self) -> torch.Tensor:
        """`(channels, 1)`: what it takes to be the signal's mean."""
        return self.scaling.mean

    @property
    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())
