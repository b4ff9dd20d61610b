"""The route to chaos in Ricker's map."""

import bifurcation as bf

model = bf.Model(
    name="Ricker", updates={"x": "x*exp(r*(1 - x))"}, parameters={"r": 2.8}, initial={"x": 0.5}, positive=["x"]
)
print(bf.diagram(model, {"r": (1, 3)}).points[0])
print(bf.lyapunov_exponents(model))
bf.orbit_diagram(model, {"r": (1.8, 3.3)}).plot().figure.savefig("ricker.png", dpi=90)
