import copy

import pytest
import torch

from eegedge import EegEdgeError
from eegedge.models import NETWORKS, build_network
from eegedge.models.base import Dropout

SMALL, LARGE = (2, 750, 2), (22, 1000, 4)


@pytest.mark.parametrize(
    ("name", "shape", "options", "count"),
    [
        ("eegnet", SMALL, {}, 17_874),
        ("deepconvnet", SMALL, {}, 150_977),
        ("deepconvnet", SMALL, {"same_padding": True}, 151_777),
        ("cnn2", LARGE, {}, 701_572),
        ("cnn4", LARGE, {}, 2_272_196),
        ("cnn5", LARGE, {}, 4_888_516),
        ("cnn5-fc2", LARGE, {}, 6_991_812),
    ],
)
def test_published_parameter_counts(name, shape, options, count):
    assert build_network(name, *shape, **options).parameter_count == count


@pytest.mark.parametrize(("layers", "count"), [(1, 508_932), (2, 672_772), (3, 713_732), (4, 723_972)])
def test_crnn_is_within_a_percent_of_keras(layers, count):
    assert build_network("crnn", *LARGE, lstm_layers=layers).parameter_count == pytest.approx(count, rel=0.01)


@pytest.mark.parametrize("shape", [(*SMALL, 250), (*LARGE, 250), (64, 3000, 4, 1000), (1, 128, 2, 128)])
def test_streamnet_stays_small(shape):
    assert build_network("streamnet", *shape).parameter_count <= 20_000


@pytest.mark.parametrize("name", NETWORKS)
def test_the_stated_minimum_window_is_exact(name):
    with pytest.raises(EegEdgeError, match=r"at least \d+") as refusal:
        build_network(name, 3, 2, 5)
    minimum = int(str(refusal.value).partition("at least ")[2].partition(";")[0])
    assert build_network(name, 3, minimum, 5).eval()(torch.randn(2, 3, minimum)).shape == (2, 5)
    with pytest.raises(EegEdgeError):
        build_network(name, 3, minimum - 1, 5)


@pytest.mark.parametrize("name", ["eegnet", "deepconvnet", "shallowconvnet"])
@pytest.mark.parametrize("channels", [2, 12])
def test_fast_training_is_the_same_mathematics(name, channels):
    torch.manual_seed(0)
    fast = build_network(name, channels, 200, 2, dropout=0.0).double()
    plain, eeg = copy.deepcopy(fast), torch.randn(6, channels, 200, dtype=torch.float64) * 3 + 1
    fast(eeg).square().sum().backward()
    plain.head(plain.features(eeg)).square().sum().backward()
    for ours, theirs in zip(fast.parameters(), plain.parameters(), strict=True):
        torch.testing.assert_close(ours.grad, theirs.grad)
    torch.testing.assert_close(fast.state_dict(), plain.state_dict())


@pytest.mark.parametrize("share", [0.25, 0.6])
def test_dropout_drops_its_share_and_keeps_the_mean(share):
    torch.manual_seed(0)
    dropped = Dropout(share)(torch.ones(7, 9, 1, 3001).contiguous(memory_format=torch.channels_last))
    assert (dropped == 0).float().mean().item() == pytest.approx(share, abs=0.005)
    assert dropped.mean().item() == pytest.approx(1, abs=0.015)
