"""The ground state of a transverse-field Ising chain, H = -ΣZZ - ΣX, by a circuit of RY and CZ layers.

The energy is estimated from shots, in the Z basis and in the X basis. This is a small state-vector simulator.
"""

import numpy as np
from scipy import linalg

SHOTS = 256


class Ising:
    def __init__(self, qubits, layers):
        self.qubits, self.layers, self.size = qubits, layers, qubits * layers
        spins = 1 - 2 * (np.arange(2**qubits)[:, None] >> np.arange(qubits) & 1)
        self.couplings, self.fields = -(spins[:, 1:] * spins[:, :-1]).sum(axis=1), -spins.sum(axis=1)
        self.entangler = np.where((spins[:, 1:] < 0) & (spins[:, :-1] < 0), -1, 1).prod(axis=1)
        self.to_x = linalg.hadamard(2**qubits) / 2 ** (qubits / 2)
        self.ground = linalg.eigvalsh(np.diag(self.couplings) + self.to_x * self.fields @ self.to_x)[0]

    def _chances(self, angles):
        """Of each outcome in the two bases, for rows of angles."""
        halves = np.reshape(angles, (-1, self.layers, self.qubits)) / 2
        cos, sin = np.cos(halves), np.sin(halves)
        turns = np.stack([cos, -sin, sin, cos], axis=-1).reshape(*halves.shape, 1, 2, 2)
        state = np.eye(1, 2**self.qubits).repeat(len(halves), axis=0)
        for layer in range(self.layers):
            state = state * self.entangler
            for qubit in range(self.qubits):
                state = (turns[:, layer, qubit] @ state.reshape(len(state), -1, 2, 2**qubit)).reshape(state.shape)
        return state**2, (state @ self.to_x) ** 2

    def error(self, angles):
        in_z, in_x = self._chances(angles)
        return (in_z @ self.couplings + in_x @ self.fields)[0] - self.ground

    def measure(self, angles, rng):
        in_z, in_x = (rng.multinomial(SHOTS, each / each.sum(axis=1, keepdims=True)) for each in self._chances(angles))
        return (in_z @ self.couplings + in_x @ self.fields) / SHOTS

    def start(self, seed):
        return np.random.default_rng([seed, 2]).uniform(-np.pi, np.pi, self.size)
