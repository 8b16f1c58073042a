"""Checks that includes run one way: a folder of src may use only those before it in LAYERS."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ORDER = """
text math summary files ogip xspec_worker library model graph problem xcm inference instrument
target run augment device derived general sample survey fit lines simulate throughput output catalog
population mpi cli
"""
LAYERS = ORDER.split()
# Inference sees only a Target, and the graph knows no channels.
ONLY = {"inference": {"text", "math", "summary"}, "graph": {"math", "library", "model"}}


def complaints() -> list[str]:
    found = []
    for file in sorted([*ROOT.glob("src/*/*.?pp"), *ROOT.glob("kernels/**/*.*")]):
        own = file.parent.name if file.is_relative_to(ROOT / "src") else "kernels"
        if own not in (*LAYERS, "kernels"):
            found.append(f"src/{own} has no place in scripts/layers.py")
            continue
        allowed = set() if own == "kernels" else ONLY.get(own, set(LAYERS[: LAYERS.index(own)]))
        for used in re.findall(r'#include "src/(\w+)/', file.read_text()):
            if used != own and used not in allowed:
                found.append(f"{file.relative_to(ROOT)}: {own} may not include {used}")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(complaints()) or 0)
