"""Design the periodic input that best identifies an ARX model."""

import spsa_opt

result = spsa_opt.tune("spsa/ARX-v0", budget=500_000, seed=0)
print("input:", result.x.round(2))
print(spsa_opt.evaluate("spsa/ARX-v0", result.x, seed=1, runs=1000))
