"""`bench`, and what happens without a GPU."""

import os
import re
import shutil
import subprocess

import pytest
from harness import ROOT, result, run

NO_GPU = os.environ | {"CUDA_VISIBLE_DEVICES": ""}


def test_cuda_without_a_gpu_is_an_error_and_auto_is_not(spectrum):
    command = ["sample", spectrum, "--model", "wabs*powerlaw", "--draws", 4]
    done = run(*command, "--device", "cuda", env=NO_GPU)
    assert done.returncode != 0
    assert "--device" in done.stderr
    found = result(*command, "--chains", 4096, env=NO_GPU)
    assert found["device"] == "cpu"
    assert not any("GPU" in warning for warning in found["warnings"])


def test_bench_measures_back_ends_that_agree():
    sizes = ["--chains", 32, "--spectra", 1, "--bins", 256, "--seconds", 0.01]
    bench = result("bench", *sizes, "--seed", 1)
    assert bench["agree"]
    assert {"pcg", "da", "mcem"} <= {row["task"] for row in bench["results"]}
    assert all(min(row["per_second"].values()) > 0 for row in bench["results"])


def test_the_precise_folds_inner_loop_has_no_double():
    nvcc = shutil.which("nvcc") or shutil.which("/usr/local/cuda/bin/nvcc")
    if not nvcc:
        pytest.skip("there is no CUDA toolkit")
    flags = ["-std=c++20", "--expt-relaxed-constexpr", "-I.", "-Iinclude", "-ptx", "-o", "-"]
    ptx = subprocess.check_output(
        [nvcc, *flags, "kernels/cuda/precise_fold.cu"], cwd=ROOT, text=True
    )
    blocks = [
        block for block in re.split(r"^\$L__BB\w+:", ptx, flags=re.M) if "fma.rn.f32" in block
    ]
    busiest = max(blocks, key=lambda block: block.count("fma.rn.f32"))
    assert not re.search(r"\b(add|sub|mul|fma|cvt)\S*\.f64", busiest.split("bra", 1)[0])
