"""Immunity that lasts a fixed time makes an epidemic return in waves."""

import bifurcation as bf

model = bf.Model(
    name="fixed immunity",
    time_unit="day",
    equations={
        "S": "-beta*S*I + gamma*I(t - tau)",
        "I": "beta*S*I - gamma*I",
        "R": "gamma*I - gamma*I(t - tau)",
    },
    parameters={"beta": 0.4, "gamma": 0.2, "tau": 20},
    units={"tau": "days"},
    initial={"S": 0.999, "I": 0.001},
    infected=["I"],
    positive=["S", "R"],
    new_infections={"I": "beta*S*I"},
)
branch = bf.continue_equilibrium(bf.equilibrium(model, "endemic"), {"tau": (5, 70)})
print(branch.points[0])
cycles = bf.continue_cycles(branch.points[0], {"tau": (5, 70)})
cycles.plot(branch.plot()).figure.savefig("immunity.png", dpi=90)
