"""Design the input that best identifies an ARX model: periodic as in the paper, then with every sample free."""

import spsa_opt

for policy in ("periodic", "free"):
    result = spsa_opt.tune("spsa/ARX-v0", policy=policy, budget=200_000, seed=0)
    print(policy, "input:", result.x.round(2))
    print(spsa_opt.evaluate("spsa/ARX-v0", result.controller, seed=1, runs=1000))
