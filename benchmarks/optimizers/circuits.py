"""`auto` against Qiskit's SPSA on variational circuits: python benchmarks/optimizers/circuits.py

Both are the optimizer of Qiskit's own VQE, with their defaults. The energy is sampled by ising.py, which is checked
against Qiskit's state vector first, since Qiskit's own sampler would take hours. Each cell is the median error of the
energy over the starts, and its quartiles.
"""

import argparse
import functools

import numpy as np
from ising import Ising
from qiskit.circuit.library import n_local
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import SPSA
from qiskit_algorithms.utils import algorithm_globals

import spsa_opt

CIRCUITS = ((4, 4, 600), (8, 6, 4000))  # qubits, layers, calls
CALIBRATION = 51  # calls that Qiskit's SPSA makes beside its iterations


class Shots(BaseEstimatorV2):
    def __init__(self, ising, seed):
        self.ising, self.rng, self.calls = ising, np.random.default_rng(seed), 0

    def run(self, pubs, *, precision=None):
        energies = [self.ising.measure(pub[2], self.rng) for pub in pubs]
        self.calls += sum(map(len, energies))
        job = PrimitiveJob(lambda: PrimitiveResult([PubResult(DataBin(evs=each)) for each in energies]))
        job._submit()  # noqa: SLF001  (as Qiskit's own primitives do)
        return job


def in_qiskit(ising):
    qubits = ising.qubits
    terms = [("ZZ", [q, q + 1], -1) for q in range(qubits - 1)] + [("X", [q], -1) for q in range(qubits)]
    ansatz = n_local(qubits, "ry", "cz", "linear", reps=ising.layers - 1)
    hamiltonian, angles = SparsePauliOp.from_sparse_list(terms, qubits), ising.start(0)
    energy = Statevector(ansatz.assign_parameters(angles)).expectation_value(hamiltonian).real
    np.testing.assert_allclose(energy - ising.ground, ising.error(angles))
    return ansatz, hamiltonian


def auto(budget, seed, edge=None):
    def minimizer(fun, x0, jac=None, bounds=None):
        return spsa_opt.minimize(fun, x0, edge and [(-edge, edge)] * len(x0), budget=budget, seed=seed)

    return minimizer if edge else functools.partial(spsa_opt.minimize, budget=budget, seed=seed)


def qiskit_spsa(budget, seed):
    algorithm_globals.random_seed = seed
    return SPSA(maxiter=(budget - CALIBRATION) // 2)


OPTIMIZERS = {
    "auto": auto,
    "auto, bounds ±2π": functools.partial(auto, edge=2 * np.pi),
    "Qiskit's SPSA": qiskit_spsa,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, nargs=2, default=[40, 10], help="for each circuit")
    print("| qubits, layers, calls |", " | ".join(OPTIMIZERS), "|\n" + "| --- " * (1 + len(OPTIMIZERS)) + "|")
    for (qubits, layers, budget), starts in zip(CIRCUITS, parser.parse_args().starts, strict=True):
        ising, cells = Ising(qubits, layers), []
        ansatz, hamiltonian = in_qiskit(ising)
        for make in OPTIMIZERS.values():
            errors = []
            for seed in range(starts):
                estimator = Shots(ising, seed)
                vqe = VQE(estimator, ansatz, make(budget, seed), initial_point=ising.start(seed))
                errors.append(ising.error(vqe.compute_minimum_eigenvalue(hamiltonian).optimal_point))
                if estimator.calls > budget:
                    raise RuntimeError(f"{estimator.calls} calls were made, on a budget of {budget}")
            cells.append("{1:.3f} ({0:.3f} to {2:.3f})".format(*np.percentile(errors, [25, 50, 75])))
        print(f"| {qubits}, {layers}, {budget:,} |", " | ".join(cells), "|", flush=True)
