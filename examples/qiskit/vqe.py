"""The ground state of an Ising chain by Qiskit's VQE, with `auto` as its optimizer. pip install qiskit-algorithms"""

import functools

import numpy as np
from qiskit.circuit.library import n_local
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_algorithms import VQE

import spsa_opt

rng = np.random.default_rng(0)
hamiltonian = -SparsePauliOp(["ZZII", "IZZI", "IIZZ", "XIII", "IXII", "IIXI", "IIIX"])
ansatz = n_local(4, "ry", "cz", "linear", reps=3)
estimator = StatevectorEstimator(default_precision=0.15, seed=rng)  # about the noise of 256 shots
optimizer = functools.partial(spsa_opt.minimize, budget=600, seed=0)

vqe = VQE(estimator, ansatz, optimizer, initial_point=rng.uniform(-np.pi, np.pi, ansatz.num_parameters))
angles = vqe.compute_minimum_eigenvalue(hamiltonian).optimal_point
print(f"energy found: {Statevector(ansatz.assign_parameters(angles)).expectation_value(hamiltonian).real:.3f}")
print(f"ground state: {np.linalg.eigvalsh(hamiltonian.to_matrix())[0]:.3f}")
