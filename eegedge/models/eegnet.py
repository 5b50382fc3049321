"""EEGNet (Lawhern et al. 2018), in the course variant whose third convolution is a full one."""

import torch
from torch import nn
from torch.nn import functional

from eegedge.models.base import AsImage, Network, Options, Shape
from eegedge.models.fused_training import convolve_channels_last, has_fast_kernels, normalised_filters

MOST_CHANNELS_FOLDED = 8  # with more, mixing the channels first is less work


class EEGNet(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        layers = [
            AsImage(),
            nn.Conv2d(1, 16, (1, 51), padding=(0, 25), bias=False),
            nn.BatchNorm2d(16),
            nn.Conv2d(16, 32, (shape.channels, 1), groups=options.depthwise_groups, bias=False),
            nn.BatchNorm2d(32),
            options.act("leaky-relu"),
            nn.AvgPool2d((1, 4)),
            options.drop(0.25),
            nn.Conv2d(32, 32, (1, 15), padding=(0, 7), bias=False),
            nn.BatchNorm2d(32),
            options.act("leaky-relu"),
            nn.AvgPool2d((1, 8)),
            options.drop(0.25),
        ]
        super().__init__(shape, layers)
        self._one_filter_a_map = options.depthwise_groups == 16

    def training_features(self, scaled: torch.Tensor) -> torch.Tensor:
        _, temporal, norm, spatial, *_ = self.features
        if not (self._one_filter_a_map and norm.training and has_fast_kernels(scaled.device)):
            return self.features(scaled)
        filters, biases = (
            values.repeat_interleave(2, 0) for values in normalised_filters(scaled, temporal, norm)
        )
        mixing = spatial.get_parameter("weight")[:, 0, :, 0]
        bias = biases * mixing.sum(1)
        if self.shape.channels <= MOST_CHANNELS_FOLDED:
            maps = convolve_channels_last(scaled, mixing[:, :, None] * filters[:, None], bias, 25)
        else:
            maps = functional.conv1d(
                mixing @ scaled, filters[:, None], bias, padding=25, groups=32
            ).unsqueeze(2)
        return self.features[4:](maps)
