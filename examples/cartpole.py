"""Any Gymnasium env will do. Without a policy of its own, it gets a linear one."""

import spsa_opt

result = spsa_opt.tune("CartPole-v1", budget=100_000, seed=0)
print("mean return:", -spsa_opt.evaluate("CartPole-v1", result.x, seed=1).mean)
