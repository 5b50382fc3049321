import json
import os
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from helpers import SHARED, needs_shared, noise
from torch import nn

import eegedge


class CourseEEGNet(nn.Module):
    def __init__(self, kernel=15, pool=nn.AvgPool2d):
        super().__init__()
        shared = nn.ELU(0.4)
        self.one = nn.Sequential(nn.Conv2d(1, 16, (1, 51), padding=(0, 25), bias=False), nn.BatchNorm2d(16))
        depthwise = nn.Conv2d(16, 32, (2, 1), groups=16, bias=False)
        self.two = nn.Sequential(depthwise, nn.BatchNorm2d(32), shared, pool((1, 4)), nn.Dropout())
        full = nn.Conv2d(32, 32, (1, kernel), padding=(0, kernel // 2), bias=False)
        self.three = nn.Sequential(full, nn.BatchNorm2d(32), shared, nn.AvgPool2d((1, 8)))
        self.out = nn.Linear(736, 2)

    def forward(self, eeg):
        return self.out(self.three(self.two(self.one(eeg[:, None]))).flatten(1))


def exported_logits(run, windows):
    session = onnxruntime.InferenceSession(eegedge.export_bundle(run).path / "model.onnx")
    return session.run(None, {"eeg": windows.astype(np.float32)})[0]


@pytest.mark.parametrize("whole", [True, False])
def test_someone_elses_network_gives_the_same_logits(whole):
    theirs, windows = CourseEEGNet(), torch.as_tensor(noise(4, 2, 750)).float()
    theirs(windows)
    torch.save(theirs if whole else theirs.state_dict(), "theirs.pth")
    run = eegedge.import_checkpoint("theirs.pth", **{} if whole else {"activation": "elu", "elu_alpha": 0.4})
    np.testing.assert_allclose(
        exported_logits(run, windows.numpy()), theirs.eval()(windows).detach(), atol=1e-4
    )


@pytest.mark.parametrize(
    ("options", "layer"), [({"kernel": 13}, "three.0"), ({"pool": nn.MaxPool2d}, "two.3")]
)
def test_an_unknown_structure_names_the_first_misfit(cli, options, layer):
    torch.save(CourseEEGNet(**options), "theirs.pth")
    ended = cli("import", "theirs.pth")
    assert (ended.status, layer in ended.err, Path("runs").exists()) == (1, True, False)


def test_code_in_a_checkpoint_never_runs(cli):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    torch.save({"weights": MakesAFolder()}, "theirs.pth")
    assert cli("import", "theirs.pth").status == 1
    assert not Path("ran").exists()


@needs_shared
@pytest.mark.parametrize("name", ["eegnet_whole_module.pth", "deepconvnet_whole_module.pth"])
def test_real_checkpoints_match_their_logits(name):
    expected = json.loads((SHARED / "checkpoints/expected_logits.json").read_text())[name]
    windows = eegedge.read_trials(SHARED / "data/graz2b-750/a/B04_test.npz").data[:8]
    run = eegedge.import_checkpoint(SHARED / "checkpoints" / name)
    np.testing.assert_allclose(exported_logits(run, windows), expected, atol=1e-4)


@needs_shared
def test_a_real_state_dict_with_eight_groups(cli):
    checkpoint = SHARED / "checkpoints/eegnet_state_dict_groups8.rar"
    assert cli("import", checkpoint).status == 2
    assert cli("import", checkpoint, "--activation", "relu").status == 0
    assert cli("export", "--json").json["files"]["model.onnx"]["difference"] < 1e-4
