"""Downloads, from a server that the test starts and from a filled cache. The data is simulated."""

import ssl
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import mne
import numpy as np
import pooch
import pytest
from helpers import needs_programs, noise
from scipy.io import savemat

from eegedge import read_recording

pytestmark = pytest.mark.sockets


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    (tmp_path / "cache").mkdir()
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")  # or it would ask a mirror before its cache
    for key in ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH", "MNE_DATASETS_BNCI_PATH"):
        monkeypatch.setenv(key, str(tmp_path / "cache"))


@pytest.fixture
def mirror(tmp_path):
    folder = tmp_path / "served/files/eegmmidb/1.0.0/S001"
    folder.mkdir(parents=True)
    for run in (4, 8, 12):
        info = mne.create_info(["C3..", "C4.."], 160.0, "eeg")
        raw = mne.io.RawArray(noise(2, 8000, seed=run) * 1e-5, info, verbose="error")
        raw.set_annotations(mne.Annotations(np.arange(12) * 4, 4, ["T0", "T1", "T0", "T2"] * 3))
        raw.export(folder / f"S001R{run:02}.edf", verbose="error")
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    )
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield server, f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def test_physionet_becomes_a_split_that_train_takes(cli, mirror, monkeypatch):
    monkeypatch.setattr(
        pooch.core, "hash_matches", lambda *_, **__: True
    )  # simulated files have other hashes
    assert cli("fetch", "physionet", "--mirror", mirror[1]).status == 0
    assert [event.label for event in read_recording("data/S001R12_test.vhdr").events] == ["left", "right"] * 3
    assert cli("train", "--epochs", 1, "--json").json["test"]["trials"] == 6
    assert cli("fetch", "physionet", "--out", "again").status == 0  # with no mirror, from the filled cache


def test_a_download_with_the_wrong_hash_is_refused(cli, mirror, tmp_path, monkeypatch):
    monkeypatch.setattr(pooch.core.time, "sleep", lambda seconds: None)
    ended = cli("fetch", "physionet", "--mirror", mirror[1])
    assert (ended.status, (tmp_path / "data").exists()) == (1, False)
    assert "hash" in ended.err


def test_an_unreachable_server_gets_a_clear_message(cli, mirror, monkeypatch):
    monkeypatch.setattr(pooch.core.time, "sleep", lambda seconds: None)
    server, url = mirror
    server.shutdown()
    server.server_close()
    ended = cli("fetch", "physionet", "--mirror", url)
    assert ended.status == 1
    assert "the server cannot be reached" in ended.err


@pytest.mark.parametrize(
    ("name", "prefix", "code", "channels", "classes", "cue"),
    [
        ("bci-iv-2a", "A", "001-2014", 25, ["left hand", "right hand", "feet", "tongue"], 2),
        ("bci-iv-2b", "B", "004-2014", 6, ["left hand", "right hand"], 3),
    ],
)
def test_graz_sets_from_a_filled_cache(cli, tmp_path, name, prefix, code, channels, classes, cue):
    pytest.importorskip("moabb")
    signal, starts = 5 * noise(20_000, channels), 101 + 2000 * np.arange(8)
    run = {"X": signal, "trial": starts, "y": 1 + np.arange(8) % len(classes), "fs": 250.0}
    run |= {"classes": np.array(classes, object), "artifacts": np.zeros(8), "gender": "", "age": 0}
    for part in "TE":
        path = tmp_path / f"cache/MNE-bnci-data/~bci/database/{code}/{prefix}01{part}.mat"
        path.parent.mkdir(parents=True, exist_ok=True)
        savemat(path, {"data": np.array([run, run], object)})
    ended = cli("fetch", name)
    assert ended.status == 0, ended.err
    recording = read_recording(min((tmp_path / "data").glob("*_train.vhdr")))
    np.testing.assert_allclose(recording.data[:, :20_000], signal.T[:-3], atol=1e-4)
    assert recording.events[0][:2] == (100 + 250 * cue, "left")
    assert list((tmp_path / "data").glob("*_test.vhdr"))


@needs_programs("openssl")
def test_a_self_signed_server_is_refused(cli, tmp_path, monkeypatch):
    download = pytest.importorskip("moabb.datasets.download")

    def from_our_server(url, *arguments, real=download.data_dl):
        return real(f"https://127.0.0.1:{server.server_port}/{url.rpartition('/')[2]}", *arguments)

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    certificate = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=127.0.0.1"
    subprocess.run(
        [*certificate.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    asked, context = [], ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert", "key")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        monkeypatch.setattr(download, "data_dl", from_our_server)
        refused = cli("fetch", "bci-iv-2b")
        assert (refused.status, "certificate could not be verified" in refused.err, asked) == (1, True, [])
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert"))
        cli("fetch", "bci-iv-2b")
        server.shutdown()
    assert asked
