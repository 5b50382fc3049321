"""A 1-D residual network (after He et al. 2016). docs/networks.md explains this reading of it."""

import torch
from torch import nn

from eegedge.models.base import Network, Options, Shape, TimeAverage


class ResidualBlock(nn.Module):
    def __init__(self, inputs: int, outputs: int, options: Options) -> None:
        super().__init__()
        self.body = nn.Sequential(
            nn.Conv1d(inputs, outputs, 3, stride=3, padding=1),
            nn.BatchNorm1d(outputs),
            options.act("relu"),
            nn.Conv1d(outputs, outputs, 3, padding=1),
            nn.BatchNorm1d(outputs),
        )
        self.shortcut = nn.Sequential(nn.Conv1d(inputs, outputs, 1, stride=3), nn.BatchNorm1d(outputs))

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return self.body(maps) + self.shortcut(maps)


class ResNet(Network):
    takes_any_length = True

    def __init__(self, shape: Shape, options: Options) -> None:
        layers = [nn.Conv1d(shape.channels, 64, 3), nn.BatchNorm1d(64), options.act("relu")]
        for inputs, outputs in ((64, 256), (256, 1024)):
            layers += [ResidualBlock(inputs, outputs, options), options.act("relu")]
        super().__init__(shape, [*layers, TimeAverage(), options.drop(0.0)])
