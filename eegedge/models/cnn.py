"""Plain 1-D convolutional networks of two to five blocks."""

from torch import nn

from eegedge.models.base import Network, Options, Shape


def _blocks(channels: int, sizes: list[tuple[int, int]], options: Options) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for number, (maps, kernel) in enumerate(sizes, 1):
        pool = nn.AvgPool1d(3) if number == len(sizes) else nn.MaxPool1d(3)
        layers += [
            nn.Conv1d(channels, maps, kernel),
            nn.BatchNorm1d(maps),
            options.act("relu"),
            options.drop(0.6),
            pool,
        ]
        channels = maps
    return layers


class Cnn2(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        first = [
            nn.Conv1d(shape.channels, 128, 7),
            nn.BatchNorm1d(128),
            options.act("relu"),
            options.drop(0.7),
        ]
        second = [nn.Conv1d(128, 512, 7), options.drop(0.7), options.act("relu"), nn.BatchNorm1d(512)]
        super().__init__(shape, [*first, nn.AvgPool1d(3), *second, nn.AvgPool1d(3)])


class Cnn4(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, _blocks(shape.channels, [(64, 3), (128, 7), (256, 7), (512, 15)], options))


class Cnn5(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(
            shape, _blocks(shape.channels, [(64, 3), (128, 7), (256, 7), (512, 7), (1024, 7)], options)
        )


class Cnn5Fc2(Cnn5):
    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        hidden = nn.Linear(self.feature_count, 2048)
        self.head = nn.Sequential(nn.Flatten(), hidden, options.act("relu"), nn.Linear(2048, shape.classes))
