"""The error of maximum likelihood against the bound, and the paper's method against the optimum.

Run from the project's folder: python benchmarks/accuracy.py
"""

import json
import os
import subprocess
import sys
import tempfile


def arrayctl(folder, arguments):
    command = [sys.executable, "-m", "arrayctl.controller", *arguments.split(), "--json"]
    environment = os.environ | {"ARRAYCTL_HOME": folder}
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def closest_sources(folder):
    print("Closest spacing, 100 snapshots, 20 dB, 1,000 trials")
    for n, m in ((32, 8), (64, 16)):
        arguments = f"bench -N {n} -M {m} --selections paper,edges --snr-db 20 --trials 1000"
        paper, edges = arrayctl(folder, arguments)["rows"]
        error_deg = paper["rms_error_deg"]
        print(
            f"  {m} of {n}: RMS error {error_deg:.3g} degrees, "
            f"{error_deg / paper['bound_deg']:.3f} times the root of the bound; "
            f"edges are {edges['rms_error_deg'] / error_deg:.2f} times worse"
        )


def gross_errors(folder):
    print("8 of 32, random spacing, 10 snapshots, 0 dB, 400 trials")
    arguments = "bench --separation random --snapshots 10 --snr-db 0 --trials 400"
    for row in arrayctl(folder, arguments)["rows"]:
        print(f"  {row['selection']}: {row['gross_error_rate']:.2%} gross errors")


def papers_method(folder):
    print("The paper's method, over the default method, in the worst-case bound")
    results = arrayctl(folder, "reproduce")
    for figure in ("selections", "wide_grid", "by_n", "by_m"):
        ratios = [row["sdp"]["worst_crb"] / row["auto"]["worst_crb"] for row in results[figure]]
        proven = sum(row["auto"]["proven_optimal"] for row in results[figure])
        print(
            f"  {figure}: {min(ratios):.4f} to {max(ratios):.4f}; "
            f"the default is proven optimal in {proven} of {len(ratios)}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        closest_sources(scratch)
        gross_errors(scratch)
        papers_method(scratch)
