"""Draws docs/model.png: how paths of the intensity become default times."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpu_ssrd as ssrd
from gpu_ssrd.views.plots.style import COLOURS, GREY, axes, legend

hazard = ssrd.HazardCurve.from_hazard_rates([2, 10], [0.06, 0.08])
intensity = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.06, sigma=0.18, x0=0.05), hazard)
model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03), credit=intensity)
paths = ssrd.simulate(model, np.linspace(0, 10, 501), paths=64, antithetic=False, backend="numpy")
chosen = [int(np.argmin(abs(paths.threshold - level))) for level in (0.2, 0.45, 1.0)]

figure = Figure((9, 3.3), layout="constrained")
left, right = figure.subplots(1, 2)
axes(left, "The intensity is random", "years", "λ, % a year")
axes(right, "Default comes when its integral passes ξ", "years", "integral of λ")
left.plot(paths.times, 100 * hazard.hazard_rate(paths.times), "k--", label="hazard rate")
left.plot(paths.times, 100 * intensity.shift(paths.times), color=GREY, label="shift ψ")
for path, colour in zip(chosen, COLOURS, strict=False):
    left.plot(paths.times, 100 * paths.intensity[path], color=colour, linewidth=0.9)
    right.plot(paths.times, -np.log(paths.survival[path]), color=colour)
    right.axhline(paths.threshold[path], color=colour, linestyle=":")
    right.plot(paths.default_time[path], paths.threshold[path], "X", color=colour, markersize=9)
right.plot([], [], ":", color=GREY, label="threshold ξ")
right.plot([], [], "X", color=GREY, label="default")
legend(left, loc="upper left")
legend(right, loc=(0.03, 0.68))
figure.savefig(Path(__file__).parents[1] / "docs" / "model.png", dpi=110)
