"""A survey loses no result, and keeps no wrong one."""

import ctypes
import os
import resource
import shutil
import subprocess
import time
import zlib

import netCDF4
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from harness import PROGRAM, refusal, result, run
from ogip_files import COUNTS, bounds, matrix, spectrum
from tiny_survey import IDS, OPTIONS, RELEASED, write_spectrum, write_survey


@pytest.fixture
def survey(tmp_path, monkeypatch):
    write_survey(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def batch(*arguments, out="r.csv", catalog="catalog.csv", **options):
    return result("batch", catalog, *OPTIONS, "--out", out, *arguments, **options)


def read(name):
    return Table.read(name, encoding="utf-8") if name.endswith(".csv") else Table.read(name)


def flip(file, place):
    content = bytearray(file.read_bytes())
    content[place] ^= 0x55
    file.write_bytes(content)


def test_one_damaged_byte_costs_at_most_one_source(survey):
    batch()
    journal, table = survey / "r.csv.journal", survey / "r.csv"
    whole, expected = journal.read_bytes(), table.read_bytes()
    for place in [0, 19, 30, *np.random.default_rng(1).integers(18, len(whole), 25)]:
        journal.write_bytes(whole)
        flip(journal, place)
        assert batch()["resumed"] >= 4, place
        assert table.read_bytes() == expected


def test_merge_only_reads(survey):
    for k in (1, 2):
        batch("--shard", f"{k}/2", "--keep-draws", 4, out=f"part{k}.fits")
    result("merge", *sorted(survey.glob("part*")), "--out", "all.fits")
    assert len(read("all_draws.fits")) == 6
    journal = survey / "part1.fits.journal"
    flip(journal, journal.read_bytes().index(b"ess_min"))
    damaged = journal.read_bytes()
    assert "damaged" in refusal("merge", "part1.fits", "part2.fits", "--out", "again.fits")
    assert journal.read_bytes() == damaged


def test_a_table_that_was_moved_away_is_written_again(survey):
    batch()
    os.rename("r.csv", "moved.csv")
    assert "--overwrite" in refusal("batch", "catalog.csv", *OPTIONS, "--ess=99", "--out=r.csv")
    assert batch()["resumed"] == 5
    assert (survey / "r.csv").read_bytes() == (survey / "moved.csv").read_bytes()


def test_a_rerun_retries_failures_and_notices_changes(survey):
    assert batch()["status"]["failed"] == 1
    before = read("r.csv")
    write_spectrum("s5.pi", COUNTS)
    write_spectrum("s1.pi", COUNTS[::-1] * 2)
    os.utime("s0.pi")
    again = batch()
    assert (again["resumed"], again["status"]["failed"]) == (4, 0)
    changed = read("r.csv")["powerlaw_PhoIndex_mean"][:5] != before["powerlaw_PhoIndex_mean"][:5]
    assert list(changed) == [False, True, False, False, False]
    fits.HDUList([fits.PrimaryHDU(), matrix(first=1, TLMIN4=1), bounds()]).writeto(
        "a.rmf", overwrite=True
    )
    assert batch()["resumed"] == 0


def test_a_replaced_table_keeps_its_permissions_links_and_edits(survey):
    os.symlink("real.csv", "r.csv")
    batch()
    real = survey / "real.csv"
    real.chmod(0o640)
    real.write_text(real.read_text() + "# my note\n")
    write_spectrum("s5.pi", COUNTS)
    assert "real.csv.1" in batch()["warnings"][0]
    assert (survey / "r.csv").is_symlink()
    assert real.stat().st_mode & 0o777 == 0o640
    assert "my note" in (survey / "real.csv.1").read_text()


def test_two_formats_keep_their_own_draws(survey):
    for _ in range(2):
        assert batch("--keep-draws", 3, out="r.fits")["files"][1] == "r_draws.fits"
        assert batch("--keep-draws", 5, out="r.csv")["files"][1] == "r_csv_draws.fits"
    assert read("r_draws.fits")["powerlaw_norm"].shape == (6, 3)


def test_fits_text_is_ascii_and_loses_nothing(survey):
    batch(out="r.fits")
    ids = fits.getdata("r.fits")["id"]
    assert [name.encode().decode("unicode_escape") for name in ids] == IDS


def test_units_and_totals_are_no_sources(survey):
    lines = ["id,spectrum,z", ",,[-]", "a,s0.pi,1", "total,s1.pi,2", "b,,3", "Total,,6"]
    (survey / "catalog.csv").write_text("\n".join(lines))
    report = batch()
    assert (report["sources"], len(report["warnings"])) == (3, 2)
    assert list(read("r.csv")["id"]) == ["a", "total", "b"]


def write_hog(survey):
    """A source whose gzipped spectrum takes 2 GB to unpack."""
    fits.HDUList([fits.PrimaryHDU(), spectrum()]).writeto("hog.pi")
    packer = zlib.compressobj(1, wbits=31)
    with open("s5.pi.gz", "wb") as file:
        file.write(packer.compress((survey / "hog.pi").read_bytes()))
        for _ in range(100):
            file.write(packer.compress(bytes(20_000_000)))
        file.write(packer.flush())


def test_a_source_that_exhausts_memory_fails_by_name(survey):
    write_hog(survey)

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (700 << 20, 700 << 20))

    report = batch("--threads", 1, preexec_fn=limit)
    assert report["status"] == {"ok": 5, "not_converged": 0, "failed": 1}
    assert "'f'" in report["warnings"][0]

    def kill_when_large():
        command = [PROGRAM, "batch", "catalog.csv", *map(str, OPTIONS), "--out", "k.csv"]
        process = subprocess.Popen(command)
        while process.poll() is None:
            with open(f"/proc/{process.pid}/statm") as file:
                if int(file.read().split()[1]) * resource.getpagesize() > 500 << 20:
                    process.kill()
            time.sleep(0.002)
        return process.returncode

    assert [kill_when_large() for _ in range(3)] == [-9, -9, 0]
    assert list(read("k.csv")["status"]) == ["ok"] * 5 + ["failed"]
    assert "killed" in read("k.csv")["message"][5]


def test_a_file_system_without_locks(survey):
    (survey / "shim.c").write_text(
        "#include <errno.h>\nint flock(int d, int o) { errno = ENOSYS; return -1; }"
    )
    subprocess.run(["cc", "-shared", "-fPIC", "shim.c", "-o", "shim.so"], check=True)
    assert ctypes.CDLL("./shim.so").flock(0, 0) == -1
    assert batch(env=os.environ | {"LD_PRELOAD": "./shim.so"})["status"]["ok"] == 5


def test_tasks_that_cannot_meet_need_shards(survey):
    srun = os.environ | {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"}
    done = run("batch", "catalog.csv", *OPTIONS, "--out", "r.csv", env=srun)
    assert done.returncode != 0
    assert "--mpi=pmix" in done.stderr
    assert batch("--shard", "2/2", env=srun)["sources"] == 3


def test_ranks_with_their_own_shards_make_them_all(survey, mpirun):
    options = " ".join(map(str, OPTIONS))
    task = f"{PROGRAM} batch catalog.csv {options} --shard $k/2 --out part$k.csv"
    mpirun("sh", "-c", f"k=$((OMPI_COMM_WORLD_RANK + 1)); {task}")
    assert result("merge", "part1.csv", "part2.csv", "--out", "r.csv")["sources"] == 6


@pytest.fixture
def released(survey):
    shutil.copytree(RELEASED, survey, dirs_exist_ok=True)
    write_spectrum("s5.pi", COUNTS)
    return survey


def test_released_journals_resume(released):
    old = read("whole.fits")["powerlaw_norm_mean"]
    assert batch(catalog="catalog.fits", out="logical.csv")["resumed"] == 5
    write_spectrum("s3.pi", COUNTS)
    assert batch("--keep-draws", 4, out="whole.fits")["resumed"] == 5
    same = np.ma.filled(read("whole.fits")["powerlaw_norm_mean"] == old, False)
    assert list(same) == [True, True, True, False, True, True]


def test_released_journals_merge_with_new_ones(released):
    journal = released / "part2.fits.journal"
    journal.write_bytes(journal.read_bytes()[:-700])
    assert 0 < batch("--shard", "2/2", out="part2.fits")["resumed"] < 3
    result("merge", "part1.fits", "part2.fits", "--out", "all.csv")
    old = read("whole.fits")["powerlaw_norm_mean"]
    assert list(read("all.csv")["id"]) == IDS
    assert list(read("all.csv")["powerlaw_norm_mean"][::2]) == list(old[::2])


def test_a_saved_run_takes_a_new_group(survey):
    result("sample", "a.pi", *OPTIONS, "--out", "run.nc")
    with netCDF4.Dataset("run.nc", "a") as file:
        file.createGroup("mine").note = "kept"
    with netCDF4.Dataset("run.nc") as file:
        assert {"mine", "posterior"} <= file.groups.keys()
