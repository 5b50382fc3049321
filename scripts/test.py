"""Installs eegedge with its test tools into .venv, and runs the tests. Arguments go to pytest.

On Linux they run in a network namespace that has only loopback. Where there is no such namespace,
the tests that open sockets skip.
"""

import subprocess
import sys

from environment import PYTHON, TESTED_TORCH, hand_over, install


def install_for_tests():
    install(TESTED_TORCH)
    install("--editable", ".[dev]")


def loopback_only():
    """The start of a command line that runs the rest in such a namespace; empty if none can be made."""
    for flags in ("-n", "-rn"):
        prefix = ["unshare", flags, "sh", "-c", 'PATH="$PATH:/sbin" ip link set lo up && exec "$@"', "sh"]
        try:
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return prefix
        except FileNotFoundError:
            break
    return []


if __name__ == "__main__":
    install_for_tests()
    # One more than the cores, as many tests wait for a stream or a browser.
    hand_over(*loopback_only(), PYTHON, "-m", "pytest", "--numprocesses=3", "--dist=worksteal", *sys.argv[1:])
