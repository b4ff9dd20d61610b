"""Everything that Bazykin's predator and prey can do, from two ranges."""

import bifurcation as bf

model = bf.Model(
    name="Bazykin",
    equations={"x": "x - x*y/(1 + alpha*x) - epsilon*x^2", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"},
    parameters={"alpha": 0.3, "delta": 0.1, "epsilon": 0.01},
    positive=["x", "y"],
)
found = bf.portrait(model, {"alpha": (0.05, 0.95), "delta": (0.02, 0.8)})
print(found)
found.plot().figure.savefig("predators.png", dpi=90)
