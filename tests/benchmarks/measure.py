"""Run a command and report its wall time, CPU time and the peak memory of all its processes together.

python tests/benchmarks/measure.py gazeconv run study.toml
"""

import contextlib
import os
import subprocess
import sys
import time

import psutil


def measure(command):
    start, cpu, memory, driver, loads = time.perf_counter(), {}, [], 0, []
    process = subprocess.Popen(command)
    root = psutil.Process(process.pid)
    while process.poll() is None:
        total = 0
        with contextlib.suppress(psutil.Error):
            for each in [root, *root.children(recursive=True)]:
                with contextlib.suppress(psutil.Error):
                    cpu[each.pid] = sum(each.cpu_times()[:2])
                    total += each.memory_info().rss
            driver = max(driver, root.memory_info().rss)
        memory.append(total)
        loads.append(os.getloadavg()[0])
        time.sleep(0.25)
    wall = time.perf_counter() - start
    quarters = [max(memory[len(memory) * i // 4 : len(memory) * (i + 1) // 4 + 1]) / 1e9 for i in range(4)]
    print(
        f"wall {wall:.1f} s; CPU {sum(cpu.values()):.1f} s; mean load {sum(loads) / len(loads):.1f}; "
        f"peak resident memory {max(quarters):.2f} GB in all (by quarter of the run: "
        f"{', '.join(f'{peak:.2f}' for peak in quarters)}), {driver / 1e9:.2f} GB in the driver",
        flush=True,
    )
    return process.returncode, wall


if __name__ == "__main__":
    sys.exit(measure(sys.argv[1:])[0])
