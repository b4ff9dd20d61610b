"""Redraws the README's pictures: python docs/images/draw.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bifurcation as bf

axes = {"beta": np.linspace(0.5, 2.5, 200), "tau": np.linspace(0, 30, 200)}
backward = bf.load_model("serogroup_a").with_parameters(phi=0.04574795, theta=0.0001699, nu=0.95)
information = bf.load_model("information_vaccination")
pictures = {
    "map": (bf.stability_map(bf.load_model("awareness_delay"), axes, boundaries=True), {}),
    "backward": (bf.threshold(backward, {"beta": (0.1, 0.18)}), {}),
    "cycles": (bf.diagram(information, {"T": (80, 220)}, cycles=True), {"log": True}),
}
for name, (result, options) in pictures.items():
    figure = Figure(figsize=(4.6, 3.5), layout="constrained")
    result.plot(figure.add_subplot(), **options)
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=100)
