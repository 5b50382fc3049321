"""ensemble: streamnet and filterbank side by side, with their logits added."""

import math

import torch
from torch import nn

from eegedge.models.base import Network, Options, Shape
from eegedge.models.filterbank import FilterBankNet
from eegedge.models.streamnet import StreamNet


class SideBySide(nn.Module):
    def __init__(self, first: Network, second: Network) -> None:
        super().__init__()
        self.first = first
        self.second = second

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        return (self.first(eeg) + self.second(eeg)).unsqueeze(2)


class Ensemble(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        members = StreamNet(shape, options), FilterBankNet(shape, options)
        super().__init__(shape, [SideBySide(*members)])
        self._stride = math.lcm(*(member.stride for member in members))

    @property
    def stride(self) -> int:
        return self._stride
