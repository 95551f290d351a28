"""The noise model on the whole register, written as plainly as QuTiP allows."""

import numpy as np
import qutip


def plain_noisy_march(encoding, state, kraus, steps, projector=None, ancillas_only=False):
    """p_c and the working register's ρ."""
    dims, size = [2] * encoding.qubits, state.size
    step = qutip.Qobj(encoding.unitary, dims=[dims, dims])
    noisy = range(encoding.ancillas if ancillas_only else encoding.qubits)
    channels = [
        [qutip.expand_operator(qutip.Qobj(k), dims, qubit, dtype="csr") for k in kraus]
        for qubit in noisy
    ]
    rho, p_c = np.outer(state, state), 1.0
    kept = slice(encoding.success * size, (encoding.success + 1) * size)
    for _ in range(steps):
        whole = qutip.Qobj(np.pad(rho, (0, 2**encoding.qubits - size)), dims=[dims, dims])
        # AρA† as A(Aρ)†: QuTiP is several times slower with the sparse factor on the right.
        whole = step @ (step @ whole).dag()
        for operators in channels:
            whole = sum(k @ (k @ whole).dag() for k in operators)
        rho = whole.full()[kept, kept]
        if projector is not None:
            rho = projector @ rho @ projector
        p_c *= np.trace(rho).real
        rho /= np.trace(rho).real
    return p_c, rho
