"""Prints docs/components.md from what the program says of its components."""

import json
import subprocess
from pathlib import Path

PROGRAM = Path(__file__).resolve().parent.parent / "build/bin/augspec"
HEAD = """# The built-in components

`scripts/list_components.py` writes this page. A parameter that you do not `--set` gets the prior
or the value shown. `augspec models NAME` adds units and limits, and describes XSPEC's other models.

| component | is | parameters |
|---|---|---|"""


def page() -> str:
    described = json.loads(subprocess.check_output([PROGRAM, "models", "--json"]))["components"]
    rows = [HEAD]
    for name, component in described.items():
        runs: list[tuple[list[str], str]] = []
        for parameter, row in component["parameters"].items():
            if not runs or runs[-1][1] != row["default"]:
                runs.append(([], row["default"]))
            runs[-1][0].append(parameter)
        listed = "; ".join(f"{', '.join(names)}: {default}" for names, default in runs)
        rows.append(f"| `{name}` | {component['summary']} | {listed} |")
    return "\n".join(rows)


if __name__ == "__main__":
    print(page())
