"""Models typed as their papers print them, against the papers' closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import bifurcation as bf


def test_ross_macdonald_with_incubation_delays():
    """Ruan, Xiao and Beier, On the delayed Ross-Macdonald model for malaria transmission."""
    a, b, c, m, r, mu, t1, t2 = 0.3, 0.5, 0.5, 2, 0.02, 0.1, 15, 9
    model = bf.Model(
        equations={"x": "-r*x + bites", "y": "-mu*y + a*c*x(t - t2)*(1 - y(t - t2))*exp(-mu*t2)"},
        definitions={"bites": "a*b*m*(1 - x(t - t1))*y(t - t1)*exp(-r*t1)"},
        parameters={"a": a, "b": b, "c": c, "m": m, "r": r, "mu": mu, "t1": t1, "t2": t2},
        infected=["x", "y"],
        new_infections={"x": "bites"},
    )
    r0 = a * a * b * c * m * np.exp(-r * t1 - mu * t2) / (r * mu)
    assert bf.reproduction_number(model) == approx(r0)
    assert bf.equilibrium(model, "endemic")["x"] == approx((r0 - 1) / (r0 + a * c * np.exp(-mu * t2) / mu))


@pytest.mark.parametrize(("share", "direction"), [(0.9, "forward"), (1.1, "backward")])
def test_tuberculosis_with_reinfection(share, direction):
    """Feng, Castillo-Chavez and Capurro, A model for tuberculosis with exogenous reinfection."""
    mu, k, r = 0.016, 0.005, 2
    stay = k / (mu + k)
    model = bf.Model(
        equations={
            "S": "Lambda - force*S - mu*S",
            "E": "force*(S + T) - p*force*E - (mu + k)*E",
            "I": "p*force*E + k*E - (mu + r)*I",
            "T": "r*I - force*T - mu*T",
            "cases": "p*force*E + k*E",
        },
        definitions={"N": "S + E + I + T", "force": "beta*I/N"},
        parameters={"Lambda": 417, "mu": mu, "k": k, "r": r, "beta": 5, "p": 0},
        infected=["E", "I"],
        new_infections={"E": "force*(S + T)"},
    )
    # With treated people as susceptible as S, first order in the force gives this bound on p.
    critical = k / mu * (1 + k / (mu + r))
    found = bf.threshold(model.with_parameters(p=share * critical), {"beta": (1, 20)})
    assert (found.value, found.direction) == (approx((mu + r) / stay), direction)


def test_immune_response_to_a_virus():
    """Nowak and Bangham, Population dynamics of immune responses to persistent viruses."""
    model = bf.Model(
        equations={"x": "lambda - d*x - beta*x*v", "y": "beta*x*v - a*y - p*y*z", "v": "k*y - u*v", "z": "c*y*z - b*z"},
        parameters={"lambda": 1e5, "d": 0.1, "beta": 2e-7, "a": 0.5, "k": 100, "u": 5, "p": 1, "c": 1e-5, "b": 0.1},
        positive=["x", "z"],
        infected=["y", "v"],
        new_infections={"y": "beta*x*v"},
    )
    assert bf.reproduction_number(model) == approx(8)
    found = bf.equilibria(model)
    assert [eq["y"] for eq in found] == approx([0, 1e4, 1.75e5])
    assert [eq.stable for eq in found] == [False, True, False]
    assert found[1]["z"] == approx(4e-6 * 1e5 / 0.14 - 0.5)


def test_fox_rabies():
    """Anderson, Jackson, May and Smith, Population dynamics of fox rabies in Europe."""
    model = bf.Model(
        equations={
            "X": "r*X - gamma*X*N - beta*X*Y",
            "I": "beta*X*Y - (sigma + b + gamma*N)*I",
            "Y": "sigma*I - (alpha + b + gamma*N)*Y",
        },
        definitions={"N": "X + I + Y", "r": "a - b", "gamma": "r/K"},
        parameters={"a": 1, "b": 0.5, "K": 2, "beta": 79.69, "sigma": 13, "alpha": 73},
        infected=["I", "Y"],
        new_infections={"I": "beta*X*Y"},
    )
    least = 14 * 74 / (79.69 * 13)
    assert bf.surface(model, {"K": [0.1, 2, 30]}).values == approx(np.array([0.1, 2, 30]) / least)
    assert bf.threshold(model, {"K": (0.1, 20)}).value == approx(least)
    assert list(bf.stability_map(model, {"K": [0.5, 2, 20]}, "disease_free").status) == ["stable", *["unstable"] * 2]


def test_cholera_with_a_reservoir():
    """Codeco, Endemic and epidemic dynamics of cholera: the role of the aquatic reservoir."""
    model = bf.Model(
        equations={"S": "n*(H - S) - a*B/(K + B)*S", "I": "a*B/(K + B)*S - r*I", "B": "B*(nb - mb) + e*I"},
        parameters={"H": 1e4, "n": 1e-4, "a": 1, "K": 1e6, "r": 0.2, "nb": 0, "mb": 0.33, "e": 10},
        infected=["I", "B"],
        new_infections={"I": "a*B/(K + B)*S"},
        initial={"S": 1e4, "I": 1e-3},
    )
    assert bf.reproduction_number(model) == approx(10 * 1e4 / (0.2 * 1e6 * 0.33))
    assert bf.equilibrium(model, "endemic")["I"] == approx(1e-4 * (1e5 - 0.2e6 * 0.33) / (0.2 * 10 * (1 + 1e-4)))


def test_influenza_limited_by_target_cells():
    """Baccam, Beauchemin, Macken, Hayden and Perelson, Kinetics of influenza A virus infection in humans."""
    model = bf.Model(
        equations={"T": "-beta*T*V", "I": "beta*T*V - delta*I", "V": "p*I - c*V"},
        parameters={"beta": 2.7e-5, "delta": 4, "p": 0.012, "c": 3},
        infected=["I", "V"],
        new_infections={"I": "beta*T*V"},
        initial={"T": 4e8, "V": 1e5},
    )
    assert bf.reproduction_number(model) == approx(2.7e-5 * 0.012 * 4e8 / 12, rel=1e-10)


def test_sidarthe():
    """Giordano and others, Modelling the COVID-19 epidemic and implementation of population-wide interventions."""
    values = {"alpha": 0.57, "beta": 0.011, "gamma": 0.456, "delta": 0.011, "eps": 0.171, "theta": 0.371, "zeta": 0.125}
    values |= {"eta": 0.125, "mu": 0.017, "nu": 0.027, "tau": 0.01, "lam": 0.034, "rho": 0.034, "kappa": 0.017}
    model = bf.Model(
        equations={
            "S": "-new",
            "I": "new - (eps + zeta + lam)*I",
            "D": "eps*I - (eta + rho)*D",
            "A": "zeta*I - (theta + mu + kappa)*A",
            "R": "eta*D + theta*A - (nu + xi)*R",
            "T": "mu*A + nu*R - (sigma + tau)*T",
            "H": "lam*I + rho*D + kappa*A + xi*R + sigma*T",
            "E": "tau*T",
        },
        definitions={"new": "S*(alpha*I + beta*D + gamma*A + delta*R)"},
        parameters=values | {"xi": 0.017, "sigma": 0.017},
        infected=["I", "D", "A", "R", "T"],
        new_infections={"I": "new"},
        initial={"S": 0.996, "I": 0.002, "D": 0.001, "A": 0.0005, "R": 0.0005},
    )
    r1, r2, r3, r4 = 0.33, 0.159, 0.405, 0.044
    late = 0.011 * (0.125 * 0.171 / (r2 * r4) + 0.125 * 0.371 / (r3 * r4))
    assert bf.reproduction_number(model) == approx((0.57 + 0.011 * 0.171 / r2 + 0.456 * 0.125 / r3 + late) / r1)


def test_dengue_with_two_constant_populations():
    """Esteva and Vargas, Analysis of a dengue disease transmission model."""
    model = bf.Model(
        equations={
            "Sh": "mh*Nh - bh*b*Sh*Iv/Nh - mh*Sh",
            "Ih": "bh*b*Sh*Iv/Nh - (mh + g)*Ih",
            "Rh": "g*Ih - mh*Rh",
            "Sv": "mv*Nv - bv*b*Sv*Ih/Nh - mv*Sv",
            "Iv": "bv*b*Sv*Ih/Nh - mv*Iv",
        },
        definitions={"Nh": "Sh + Ih + Rh", "Nv": "Sv + Iv"},
        parameters={"mh": 4.57e-5, "mv": 0.25, "b": 0.5, "bh": 0.75, "bv": 1, "g": 0.1428},
        infected=["Ih", "Iv"],
        new_infections={"Ih": "bh*b*Sh*Iv/Nh"},
        initial={"Sh": 9990, "Ih": 10, "Sv": 19900, "Iv": 100},
    )
    many, ratio = (0.1428 + 4.57e-5) / 4.57e-5, 0.5 / 0.25
    r0 = 0.25 * 0.75 * 2 / (0.25 * (0.1428 + 4.57e-5))
    assert bf.reproduction_number(model) == approx(r0)
    assert bf.equilibrium(model, "endemic")["Sh"] == approx(1e4 * (ratio + many) / (ratio + many * r0))


def test_sis_with_a_fixed_period_and_deaths():
    """Hethcote and van den Driessche, An SIS epidemic model with variable population size and a delay."""
    model = bf.Model(
        equations={"I": "beta*(1 - I)*I - beta*(1 - I(t - w))*I(t - w)*exp(-mu*w) - mu*I"},
        parameters={"beta": 0.5, "mu": 0.05, "w": 6},
        infected=["I"],
        new_infections={"I": "beta*(1 - I)*I"},
    )
    stay = (1 - np.exp(-0.3)) / 0.05
    assert bf.reproduction_number(model) == approx(0.5 * stay)
    assert bf.elasticities(model)["w"] == approx(6 * np.exp(-0.3) / stay)
    endemic = bf.equilibrium(model, "endemic")
    assert (endemic["I"], endemic.stable) == (approx(1 - 1 / (0.5 * stay)), True)
    assert np.abs(endemic.eigenvalues + 0.05).min() > 1e-3
    found = bf.threshold(model, {"w": (0.5, 10)})
    assert (found.value, found.direction) == (approx(-np.log(0.9) / 0.05), "forward")
    assert bf.continue_equilibrium(endemic, {"mu": (0, 0.2)}).at(mu=0)[0]["I"] == approx(2 / 3)


@pytest.mark.parametrize("infected", [["I"], ["E", "I"]])
def test_seirs_with_two_delays(infected):
    """Cooke and van den Driessche, Analysis of an SEIRS epidemic model with two delays; with constant recruitment."""
    model = bf.Model(
        equations={
            "S": "mu*K - mu*S - new + alpha*I(t - tau)*exp(-mu*tau)",
            "E": "new - new(t - w)*exp(-mu*w) - mu*E",
            "I": "new(t - w)*exp(-mu*w) - (mu + alpha)*I",
            "R": "alpha*I - alpha*I(t - tau)*exp(-mu*tau) - mu*R",
        },
        definitions={"N": "S + E + I + R", "new": "gamma*S*I/N"},
        parameters={"mu": 0.01, "K": 500, "gamma": 0.6, "alpha": 0.2, "w": 4, "tau": 10},
        infected=infected,
        new_infections={"E": "new"} if "E" in infected else {"I": "new(t - w)*exp(-mu*w)"},
    )
    r0 = 0.6 * np.exp(-0.04) / 0.21
    beside = 0.21 * np.expm1(0.04) / 0.01 - 0.2 * np.expm1(-0.1) / 0.01
    assert bf.reproduction_number(model) == approx(r0)
    assert bf.equilibrium(model, "endemic")["I"] == approx(500 * (1 - 1 / r0) / (1 + beside))


def test_a_host_with_a_maturation_delay():
    """Cooke, van den Driessche and Zou, Interaction of maturation delay and nonlinear birth in population and
    epidemic models."""
    model = bf.Model(
        equations={"I": "lambda*(N - I)*I - (d + gamma)*I", "N": "b*exp(-a*N(t - T))*N(t - T)*exp(-d1*T) - d*N"},
        parameters={"lambda": 1e-3, "d": 1, "gamma": 0.5, "b": 20, "a": 1e-3, "d1": 1, "T": 0.5},
        infected=["I"],
        new_infections={"I": "lambda*(N - I)*I"},
    )
    delays = np.array([0.1, 0.5, 2])
    assert bf.surface(model, {"T": delays}).values == approx((np.log(20) - delays) / 1.5)
    assert bf.threshold(model, {"T": (0.1, 2.5)}).value == approx(np.log(20) - 1.5)


def test_quarantine_destabilises():
    """Feng and Thieme, Recurrent outbreaks of childhood diseases revisited: the impact of isolation."""
    model = bf.Model(
        equations={
            "S": "mu*N - mu*S - sigma*S*I/(N - Q)",
            "I": "sigma*S*I/(N - Q) - (mu + gamma)*I",
            "Q": "gamma*I - (mu + xi)*Q",
            "R": "xi*Q - mu*R",
        },
        definitions={"N": "S + I + Q + R"},
        parameters={"mu": 2e-4, "gamma": 0.5, "sigma": 4, "xi": 0.3},
        infected=["I"],
        initial={"S": 1e6, "I": 1},
    )

    def growth(xi):
        mu, gamma, sigma = 2e-4, 0.5, 4
        ratio, leaving = gamma / (mu + xi), mu + gamma
        i = mu * (1 - leaving / sigma) / (leaving * (1 - mu * ratio / sigma))
        active = 1 - ratio * i
        force, slope = sigma * i / active, leaving * i / active
        jacobian = [[-mu - force, -leaving, -slope], [force, 0, slope], [0, gamma, -mu - xi]]
        return np.linalg.eigvals(jacobian).real.max()

    points = bf.diagram(model, {"xi": (0.03, 1)}).points
    assert [(point.kind, point["xi"]) for point in points] == [("hopf", approx(brentq(growth, 0.03, 1)))]
