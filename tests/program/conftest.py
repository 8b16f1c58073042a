import os
import subprocess

import pytest
from harness import result, settings
from synthetic_atomdb import write_atomdb


@pytest.fixture(scope="session")
def spectrum(tmp_path_factory):
    """A simulated absorbed power law. Tests must not change it."""
    file = tmp_path_factory.mktemp("spectrum") / "src.pi"
    truth = settings("wabs.nH = 0.4", "powerlaw.PhoIndex = 1.8", "powerlaw.norm = 1e-4")
    result("simulate", "--model", "wabs*powerlaw", *truth, "--seed", 1, "--out", file)
    return file


@pytest.fixture
def mpirun():
    """Runs a command on two ranks, which talk over loopback."""

    def launch(*command):
        loopback = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
        launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", *loopback, "-n", "2"]
        environment = os.environ | {"OMPI_MCA_plm": "isolated", "OMPI_MCA_pml": "ob1"}
        subprocess.run([*launcher, *command], check=True, env=environment, timeout=300)

    return launch


@pytest.fixture(scope="session")
def atomdb(tmp_path_factory):
    return write_atomdb(tmp_path_factory.mktemp("atomdb") / "apec_v0.0.1")
