"""Time and memory on large problems: python benchmarks/calibration/size.py PARAMETERS OUTPUTS CALLS"""

import resource
import sys
import time

import numpy as np
from problems import network

import spsa_opt

size, outputs, budget = map(int, sys.argv[1:])
(simulate, truth), rng, start = network(size, outputs, 6, 0), np.random.default_rng(0), np.ones(size)
observed = simulate(truth)
before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
result = spsa_opt.calibrate(
    lambda x: simulate(x) * rng.normal(1, 0.02, outputs), observed, start, [(0, 5)] * size, budget=budget, seed=0
)
left = np.linalg.norm(simulate(result.x) - observed) / np.linalg.norm(simulate(start) - observed)
megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
print(f"{size:,} | {outputs:,} | {budget} | {left:.3f} | {time.process_time() - began:.0f} s | {megabytes:.0f} MiB")
