"""One epidemic in three age groups, written once, with deaths as a counter."""

import bifurcation as bf

model = bf.Model(
    name="three ages",
    time_unit="day",
    sets={"age": ["child", "adult", "elder"]},
    equations={
        "S[a in age]": "-force[a]*S[a]",
        "I[a in age]": "force[a]*S[a] - gamma*I[a]",
        "D": "gamma*sum(fatality[a]*I[a], a in age)",
    },
    definitions={"force[a in age]": "q*sum(C[a, b]*I[b]/N[b], b in age)"},
    parameters={
        "q": 0.04,
        "gamma": 0.2,
        "N": [20000, 60000, 20000],
        "C": [[8, 6, 0.5], [2, 7, 1], [0.5, 3, 2]],
        "fatality": [0.0001, 0.002, 0.03],
    },
    initial={"S[a in age]": "N[a] - 1", "I": 1},
    infected=["I"],
    positive=["S"],
    new_infections={"I[a in age]": "force[a]*S[a]"},
)
epidemic = bf.outbreak(model)
print(f"R0 = {bf.reproduction_number(model):.4f}, deaths = {epidemic.final['D']:.1f}")
epidemic.plot(y=["I[child]", "I[adult]", "I[elder]"]).figure.savefig("ages.png", dpi=90)
