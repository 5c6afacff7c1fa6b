"""How late the ticks of `sbc-gym fly` are, for emulated drones in real time: python benchmarks/ticks.py [DRONES]"""

import subprocess
import sys
import tempfile

import numpy as np

from sbc_gym import load_flight

CASES = {"ram, in the flight loop": ["--policy", "ram"], "pretrained, in its own process": ["--policy", "pretrained"]}


def main(drones: int = 5) -> None:
    """A tick's lateness runs from its scheduled start until its setpoints have been handed to the links."""
    print(f"{'policy':32}{'ticks':>7}{'median ms':>11}{'99 % ms':>9}{'most ms':>9}{'within 5 ms':>13}")
    for name, arguments in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            command = ["fly", "goals", "--emulate", "--drones", str(drones), "--out", folder, *arguments]
            done = subprocess.run([sys.executable, "-m", "sbc_gym", *command], capture_output=True, text=True)
            if "Wrote" not in done.stdout:
                sys.exit(done.stderr)
            flight = load_flight(folder)
        late = 1000 * (flight.tick_time - flight.time[:-1])
        median, high, most = np.percentile(late, [50, 99, 100])
        print(f"{name:32}{len(late):7}{median:11.2f}{high:9.2f}{most:9.2f}{np.mean(late <= 5):13.1%}")
        for fault in flight.faults:
            print(f"  aborted {fault}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
