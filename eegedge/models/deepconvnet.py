"""DeepConvNet (Schirrmeister et al. 2017), with the kernels of 5 that courses use."""

from itertools import pairwise

import torch
from torch import nn

from eegedge.models.base import AsImage, Network, Options, Shape
from eegedge.models.fused_training import temporal_then_spatial


class DeepConvNet(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        padding = (0, 2 if options.same_padding else 0)
        bias = not options.same_padding

        def ending(maps: int) -> list[nn.Module]:
            return [nn.BatchNorm2d(maps), options.act("leaky-relu"), nn.MaxPool2d((1, 2)), options.drop(0.5)]

        layers = [
            AsImage(),
            nn.Conv2d(1, 25, (1, 5), padding=padding, bias=bias),
            nn.Conv2d(25, 25, (shape.channels, 1), bias=bias),
            *ending(25),
        ]
        for inputs, outputs in pairwise((25, 50, 100, 200)):
            layers += [nn.Conv2d(inputs, outputs, (1, 5), padding=padding, bias=bias), *ending(outputs)]
        super().__init__(shape, layers)

    def training_features(self, scaled: torch.Tensor) -> torch.Tensor:
        return self.features[3:](temporal_then_spatial(scaled, self.features[1], self.features[2]))
