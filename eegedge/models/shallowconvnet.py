"""ShallowConvNet (Schirrmeister et al. 2017): learned band power."""

import torch
from torch import nn

from eegedge.models.base import AsImage, Log, Network, Options, Shape, Square
from eegedge.models.fused_training import temporal_then_spatial


class ShallowConvNet(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        taps, pool, stride = (max(1, round(length * shape.sfreq / 250)) for length in (25, 75, 15))
        average = nn.AvgPool2d((1, pool), (1, stride))
        power = [options.act("relu"), average] if options.activation else [Square(), average, Log(1e-6)]
        layers = [
            AsImage(),
            nn.Conv2d(1, 40, (1, taps)),
            nn.Conv2d(40, 40, (shape.channels, 1)),
            nn.BatchNorm2d(40),
            *power,
            options.drop(0.5),
        ]
        super().__init__(shape, layers)

    def training_features(self, scaled: torch.Tensor) -> torch.Tensor:
        return self.features[3:](temporal_then_spatial(scaled, self.features[1], self.features[2]))
