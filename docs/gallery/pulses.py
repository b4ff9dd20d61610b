"""How seldom may half the susceptibles be vaccinated, if measles is to die out?"""

import numpy as np

import bifurcation as bf

model = bf.Model(
    name="pulse vaccination",
    time_unit="year",
    equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
    parameters={"beta": 1800, "gamma": 100, "mu": 0.02, "p": 0.5, "T": 2},
    events=[{"every": "T", "set": {"S": "(1 - p)*S"}}],
    units={"T": "years"},
    initial={"S": 0.05, "I": 1e-4},
    infected=["I"],
    positive=["S"],
    new_infections={"I": "beta*S*I"},
)
print(f"R0 = 1 at T = {bf.solve_parameter(model, {'T': (0.5, 5)}):.4f}")
bf.surface(model, {"T": np.linspace(0.5, 5, 10)}).plot().figure.savefig("pulses.png", dpi=90)
