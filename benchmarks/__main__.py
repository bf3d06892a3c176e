"""Runs every benchmark, or those that are named, each in a process of its own."""

import os
import subprocess
import sys

TOPICS = (
    "outages",
    "latency",
    "storms",
    "telemetry",
    "ice_sensor",
    "switching",
    "reliability",
    "files",
    "scrape",
    "live",
)


def main():
    asked = sys.argv[1:] or TOPICS
    if unknown := set(asked) - set(TOPICS):
        sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. Choose from: {', '.join(TOPICS)}.")
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failed = []
    for topic in asked:
        print(f"\n== {topic} ==", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{topic}"], env=one_thread).returncode:
            failed.append(topic)
    sys.exit(f"Failed to run: {', '.join(failed)}" if failed else 0)


main()
