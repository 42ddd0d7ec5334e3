"""The price of a butterfly spread: in the logarithm of the share price, diffusion with a drift."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr

from qiskit_cvdv_lchs import Trotter, models, solve

volatility, rate, years, spacing = 0.2, 0.05, 0.25, 0.02
prices = 100 * np.exp(spacing * np.arange(-32, 32))
# Calls bought and sold so that the payoff is zero far from the middle strike.
strikes = prices[[22, 32, 42]]
low, high = np.diff(strikes)
amounts = np.array([1, -1 - low / high, low / high])
payoff = np.maximum(prices[:, None] - strikes, 0) @ amounts

market = models.advection_diffusion(
    len(prices),
    diffusivity=volatility**2 / 2,
    velocity=volatility**2 / 2 - rate,
    reaction=-rate,
    spacing=spacing,
)
# This route takes no work qubits, which keeps the simulation quick.
value = solve(market, payoff, years, synthesis=Trotter(splitting="modes")).solution.real

spread, discounted = volatility * np.sqrt(years), strikes * np.exp(-rate * years)
d = np.log(prices[:, None] / discounted) / spread + spread / 2
exact = (prices[:, None] * ndtr(d) - discounted * ndtr(d - spread)) @ amounts
error = np.linalg.norm(value - exact) / np.linalg.norm(exact)
print(f"error against the closed form, the grid's own included: {error:.1e}")
assert error < 5e-3

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="share price", ylabel="value", title="Three months before expiry")
ax.plot(prices, payoff, "--", color="0.5", label="payoff")
ax.plot(prices, exact, color="C0", alpha=0.45, label="Black-Scholes formula")
ax.plot(prices, value, ".", color="C0", label="circuit")
ax.legend()
figure.savefig("black_scholes.png")
