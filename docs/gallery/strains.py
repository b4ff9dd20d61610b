"""Who persists when one strain can take over the hosts of another."""

import numpy as np

import bifurcation as bf

model = bf.Model(
    name="superinfection",
    equations={
        "S": "mu - (beta1*I1 + beta2*I2 + mu)*S + gamma1*I1 + gamma2*I2",
        "I1": "beta1*S*I1 + s*I1*I2 - (gamma1 + mu)*I1",
        "I2": "beta2*S*I2 - s*I1*I2 - (gamma2 + mu)*I2",
    },
    parameters={"beta1": 2, "beta2": 3, "gamma1": 0.5, "gamma2": 1.5, "s": 1.5, "mu": 0.1},
    infected=["I1", "I2"],
    positive=["S"],
    new_infections={"I1": "beta1*S*I1 + s*I1*I2", "I2": "beta2*S*I2"},
)
print(bf.reproduction_formula(model))
regimes = bf.regime_map(model, {"beta1": np.linspace(0.01, 1.2, 150), "beta2": np.linspace(0.01, 4, 150)})
regimes.plot().figure.savefig("strains.png", dpi=90)
