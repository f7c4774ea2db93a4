"""How often the published ETKF set-up loses the truth of Lorenz-96, with no code of pdaf-py.

    python benchmarks/etkf_divergence.py

24 members, rotation, and an inflation of 1.013 after the analysis. All runs advance together.
"""

import numpy as np

RUNS, CYCLES, BURN_IN, MEMBERS, SIZE, INFLATION, DT = 100, 5000, 400, 24, 40, 1.013, 0.05


def tendency(x: np.ndarray) -> np.ndarray:
    return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + 8


def advance(x: np.ndarray) -> np.ndarray:
    a = tendency(x)
    b = tendency(x + DT / 2 * a)
    c = tendency(x + DT / 2 * b)
    return x + DT / 6 * (a + 2 * b + 2 * c + tendency(x + DT * c))


def main() -> None:
    rng = np.random.default_rng(5)
    truth, members = (
        np.eye(SIZE)[0] + rng.normal(0, 0.001**0.5, (RUNS, count, SIZE)) for count in (1, MEMBERS)
    )
    centred = np.linalg.svd(np.ones((MEMBERS, 1)))[0][:, 1:]
    errors = []
    for _ in range(CYCLES):
        truth, members = advance(truth), advance(members)
        mean = members.mean(axis=1, keepdims=True)
        anomalies, innovation = members - mean, rng.normal(truth) - mean
        spectrum, basis = np.linalg.eigh(anomalies @ anomalies.mT)
        inverse = 1 / (spectrum[:, None] + MEMBERS - 1)
        mean += innovation @ anomalies.mT @ (basis * inverse) @ basis.mT @ anomalies
        anomalies = (basis * np.sqrt((MEMBERS - 1) * inverse)) @ basis.mT @ anomalies
        q, r = np.linalg.qr(rng.normal(size=(RUNS, MEMBERS - 1, MEMBERS - 1)))
        turn = q * np.sign(r.diagonal(axis1=1, axis2=2))[:, None]
        members = mean + INFLATION * centred @ turn @ centred.T @ anomalies
        errors.append(np.sqrt(np.mean((mean - truth) ** 2, axis=(1, 2))))
    scores = np.mean(errors[BURN_IN:], axis=0)
    lost = scores > 2 * 0.18
    print(f"{lost.sum()} of {RUNS} runs lost the truth. The rest score {scores[~lost].mean():.3f}.")


if __name__ == "__main__":
    main()
