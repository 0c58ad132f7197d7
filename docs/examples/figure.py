"""Draw the sweep that is stored in `crowding` in a style of your own, one column wide."""

import matplotlib.pyplot as plt
from scipy import stats

import airbandit

STYLES = ["o-", "s--", "^:", "v-.", "D-"]  # which differ in grey too

points = airbandit.open_sweep("crowding").points
plt.rcParams.update({"font.size": 8, "font.family": "serif", "pdf.fonttype": 42})
figure, axes = plt.subplots(figsize=(3.4, 2.3), layout="constrained")  # inches
for number, label in enumerate(dict.fromkeys(point.label for point in points)):
    own = [point for point in points if point.label == label]
    regrets = [point.final["regret"] for point in own]  # an array of repetitions for each point
    axes.errorbar(
        [point.settings["devices.count"] for point in own],
        [each.mean() for each in regrets],
        [stats.sem(each) * stats.t.ppf(0.975, len(each) - 1) for each in regrets],  # 95%
        fmt=STYLES[number],
        color="black",
        markerfacecolor="white",
        linewidth=0.8,
        capsize=2,
        label=label,
    )
axes.set(xlabel="Devices, on nine channels", ylabel="Regret after 5,000 slots")
axes.legend(frameon=False)
figure.savefig("crowding.pdf")
print("Wrote crowding.pdf")
