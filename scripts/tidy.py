"""Runs clang-tidy over the build's translation units, and checks that they cover every source.

The units are those of a unity build, so that each large library header is parsed once a folder.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nanobind

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = "include|src|kernels|tests|python|examples"
KEPT_FLAGS = ("-I", "-D", "-std=")


def flags_of(command: str) -> list[str]:
    words = shlex.split(command)
    flags = [word for word in words if word.startswith(KEPT_FLAGS)]
    for k, word in enumerate(words):
        if word in ("-isystem", "-include"):
            flags += [word, words[k + 1]]
    flags += ["-xc++"]
    # One vector instruction set is enough to see all of our own code.
    flags = [flag for flag in flags if "HWY_DISABLED_TARGETS" not in flag]
    return [*flags, "-DHWY_DISABLED_TARGETS=(~(HWY_AVX2|HWY_NEON|HWY_EMU128|HWY_SCALAR))"]


def units() -> dict[Path, list[str]]:
    """Each unit with its flags. Of those that differ only in a definition, one is taken."""
    found: dict[Path, list[str]] = {}
    seen: set[str] = set()
    for entry in json.loads((ROOT / "build/compile_commands.json").read_text()):
        file = Path(entry["file"])
        content = re.sub(r"#define AUGSPEC_FAMILY \w+", "", file.read_text())
        # The stand-in's module.cpp includes every CUDA source, so this needs no toolkit.
        is_cuda_module = "augspec_cuda.dir" in entry["command"]
        if content not in seen and not is_cuda_module:
            seen.add(content)
            found[file] = flags_of(entry["command"])
    # The wheel and the example project have builds of their own.
    usual = next(flags for file, flags in found.items() if "unity_cli" in file.name)
    python = [f"-isystem{nanobind.include_dir()}", f"-isystem{sysconfig.get_path('include')}"]
    for file in [*ROOT.glob("python/core/*.cpp"), *ROOT.glob("examples/*/*.cpp")]:
        found[file] = usual + python
    return found


def with_included_sources(file: Path) -> set[Path]:
    """A file, and the sources that it includes, however indirectly."""
    names = re.findall(r'^#include "(.+\.(?:cpp|cu))"', file.read_text(), re.MULTILINE)
    return {file}.union(*(with_included_sources(ROOT / name) for name in names))


def check_coverage(checked: list[Path]) -> list[str]:
    covered = set().union(*map(with_included_sources, checked))
    sources = subprocess.check_output(["git", "ls-files", "*.cpp", "*.cu"], cwd=ROOT, text=True)
    return [f"{name}: not checked" for name in sources.split() if ROOT / name not in covered]


def tidy(unit: tuple[Path, list[str]]) -> str:
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}"]
    command += [f"--header-filter=^{re.escape(str(ROOT))}/({FOLDERS})/", str(unit[0]), "--"]
    done = subprocess.run(command + unit[1], capture_output=True, text=True, check=False)
    return "" if done.returncode == 0 else done.stdout + done.stderr


def main(pattern: str = "") -> int:
    """With a pattern, only the units whose path it matches."""
    work = {file: flags for file, flags in units().items() if re.search(pattern, str(file))}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        complaints = [text for text in pool.map(tidy, work.items()) if text]
    complaints += [] if pattern else check_coverage(list(work))
    print("\n".join(complaints) or f"clang-tidy: {len(work)} translation units are clean")
    return 1 if complaints else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
