"""Rerun every benchmark that the manual quotes, one after another. It takes several hours.

python tests/benchmarks/all.py [WORD ...]      with words, only the commands that contain one of them

network_cut.py is left out, since it needs root.
"""

import subprocess
import sys
from pathlib import Path

COMMANDS = [
    "against_r.py",
    "rivals.py",
    "early_stopping.py",
    "refusals.py",
    "pooled.py",
    "domains.py",
    "heldout.py subjects",
    "heldout.py images",
    "heldout.py images saliency colour_saliency lab edges colour_contrast",
    "heldout.py constrained",
    "clustering.py 40",
    *(f"comparisons.py null {kind} {n}" for kind in ("noise", "images", "subjects") for n in (10, 20)),
    "comparisons.py null images 60 60",
    *(f"comparisons.py {case}" for case in ("blur 60", "power 40 8 20", "both 60", "bands 25")),
    *(f"regressions.py {case}" for case in ("coverage 20 20 100", "centre", "ages 100", "index")),
    *(f"regressions.py {case}" for case in ("glmer 1", "large")),
    *(f"curves.py {case}" for case in ("halves 200", "age 200", "onset 100", "cost 5", "cost 23")),
    "rare_regions.py 200",
    "centre_bias.py",
    *(f"scanpaths.py {case}" for case in ("bits osie", "bits winograd", "alarms 200", "alarms 40 without")),
    *(f"scanpaths.py {case}" for case in ("power 10", "width 4", "halves 200", "cost 1", "cost 10")),
    *(f"looks.py {case}" for case in ("against_r", "halves 200", "noise 200", "cost")),
    *(f"learned.py {case}" for case in ("images", "subjects", "linear", "geometry", "speed", "centre")),
    *(f"found_regions.py {case}" for case in ("faces", "text")),
    *(f"detection.py {case}" for case in ("accuracy", "speed", "package", "rates")),
    "oversized.py",
    "week.py",
    "kills.py",
    "reading.py",
    "batch_cost.py",
    "faults.py",
    "strict_server.py",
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
