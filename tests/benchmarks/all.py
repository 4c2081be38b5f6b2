"""Rerun every benchmark that the manual quotes, one after another. It takes about 90 minutes.

python tests/benchmarks/all.py [WORD ...]      with words, only the commands that contain one of them
"""

import subprocess
import sys
from pathlib import Path

COMMANDS = [
    "against_r.py",
    "rivals.py",
    "early_stopping.py",
    "pooled.py",
    "domains.py",
    "heldout.py subjects",
    "heldout.py images",
    "heldout.py images saliency colour_saliency lab edges colour_contrast",
    "heldout.py constrained",
    "clustering.py",
    *(f"comparisons.py {case}" for case in ("null", "power", "shrinkage")),
    "reading.py",
    "batch_cost.py",
    "faults.py",
    *(f"runs.py {case}" for case in ("start", "osie", "default", "workers", "scale", "report", "paper")),
]

if __name__ == "__main__":
    failed = []
    for command in COMMANDS:
        if not sys.argv[1:] or any(word in command for word in sys.argv[1:]):
            print(f"\n$ {command}", flush=True)
            script, *arguments = command.split()
            if subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments]).returncode:
                failed.append(command)
    sys.exit(f"Failed or skipped: {'; '.join(failed)}" if failed else 0)
