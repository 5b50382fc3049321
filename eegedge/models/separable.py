"""EEGNet as published (Lawhern et al. 2018), with its separable convolution. Lengths follow the rate."""

from typing import NamedTuple

from torch import nn

from eegedge.models.base import AsImage, Network, Options, Shape


class Sizes(NamedTuple):
    filters: int
    depth: int
    maps: int
    first_kernel: int
    second_kernel: int
    first_pool: int
    second_pool: int
    pads_evenly: int = 0
    """Half the kernel on each side, so that an even kernel makes one more column."""

    @classmethod
    def published(cls, sfreq: float) -> "Sizes":
        """EEGNet-8,2: half a second of taps, and a pool down to about 32 Hz."""
        return cls(8, 2, 16, max(2, round(sfreq / 2)), 16, max(1, round(sfreq / 32)), 8)


def _padded(inputs: int, outputs: int, kernel: int, evenly: int) -> list[nn.Module]:
    padding = kernel // 2 if evenly else (kernel - 1) // 2
    conv = nn.Conv2d(inputs, outputs, (1, kernel), padding=(0, padding), groups=inputs, bias=False)
    return [conv] if evenly or kernel % 2 else [nn.ZeroPad2d((0, 1, 0, 0)), conv]


class SeparableEEGNet(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        sizes = Sizes(*options.sizes) if options.sizes else Sizes.published(shape.sfreq)
        spatial = sizes.filters * sizes.depth

        def ending(maps: int, pool: int) -> list[nn.Module]:
            return [nn.BatchNorm2d(maps), options.act("elu"), nn.AvgPool2d((1, pool)), options.drop(0.25)]

        layers = [
            AsImage(),
            *_padded(1, sizes.filters, sizes.first_kernel, sizes.pads_evenly),
            nn.BatchNorm2d(sizes.filters),
            nn.Conv2d(sizes.filters, spatial, (shape.channels, 1), groups=sizes.filters, bias=False),
            *ending(spatial, sizes.first_pool),
            *_padded(spatial, spatial, sizes.second_kernel, sizes.pads_evenly),
            nn.Conv2d(spatial, sizes.maps, 1, bias=False),
            *ending(sizes.maps, sizes.second_pool),
        ]
        super().__init__(shape, layers)
