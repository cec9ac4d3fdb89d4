"""Pictures of what the classical networks learnt, for the run folder."""

from collections.abc import Mapping
from math import ceil, sqrt
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from picknet.io.atomic import atomic_file
from picknet.networks.kohonen import Kohonen
from picknet.networks.mlp import Mlp
from picknet.networks.window_prototypes import PrototypeNetwork
from picknet.training.pruning import PruningHistory


def draw_weights(networks: Mapping[str, Mlp], path: Path) -> None:
    """A panel per network: a row of input weights for each hidden unit, and its output weight beside it."""
    figure = Figure(figsize=(8, 0.6 + 2.2 * len(networks)), layout="constrained")
    grid = figure.subplots(len(networks), 2, squeeze=False, width_ratios=(40, 1))
    for (title, network), panels in zip(networks.items(), grid, strict=True):
        hidden, output = (np.ma.masked_equal(weights.detach().numpy(), 0) for weights in network.link_weights)
        limit = max(np.abs(hidden).max(), np.abs(output).max())
        for panel, weights in zip(panels, (hidden, output[:, None]), strict=True):
            image = panel.imshow(weights, cmap="coolwarm", vmin=-limit, vmax=limit, aspect="auto", interpolation="none")
            panel.set_yticks([])
        figure.colorbar(image, ax=panels, label="weight", pad=0.02, fraction=0.03)
        window = network.window
        for pick in range(window.pick_index, window.input_count, window.inputs_per_component):
            panels[0].axvline(pick, color="black", linewidth=0.6, linestyle=":")
        panels[0].set(title=f"{title}: {network.link_count():,} links", ylabel=f"{len(hidden)} hidden units")
        panels[1].set_xticks([0], ["output"])
    grid[-1, 0].set_xlabel("input (dotted: the pick; white: no link)")
    _save(figure, path)


def draw_pruning(history: PruningHistory, path: Path) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    cuts = [step for step in history.steps if step.stage != "reinitialised"]
    axes.plot([step.links for step in cuts], [step.error for step in cuts], "o-", label="after retraining")
    axes.axhline(history.error_limit, color="grey", linestyle="--", label="tolerance")
    kept = history.kept
    afresh = ", trained afresh" if kept.stage == "reinitialised" else ""
    label = f"kept: {kept.links} links, {kept.hidden_units} hidden units{afresh}"
    axes.plot(kept.links, kept.error, "*", color="tab:red", markersize=15, label=label)
    axes.set(xscale="log", xlabel="links", ylabel="dev error")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.invert_xaxis()
    axes.legend(frameon=False)
    _save(figure, path)


def draw_prototypes(network: PrototypeNetwork, path: Path) -> None:
    """Each prototype in a cell shaded by its response: on the map's own grid, or else in order of response."""
    prototypes, responses = network.prototypes.numpy(), network.responses.numpy()
    if isinstance(network, Kohonen):
        rows, columns = network.grid_shape
    else:
        order = np.argsort(-responses)
        prototypes, responses = prototypes[order], responses[order]
        columns = ceil(sqrt(len(order)))
        rows = ceil(len(order) / columns)
    figure = Figure(figsize=(9, 1 + 6 * min(1, rows / columns)), layout="constrained")
    axes = figure.subplots()
    cells = np.append(responses, np.full(rows * columns - len(responses), np.nan)).reshape(rows, columns)
    image = axes.pcolormesh(cells, cmap=colormaps["Oranges"], vmin=0, vmax=1, edgecolors="white", linewidth=1)
    across = np.linspace(0.06, 0.94, prototypes.shape[1])
    heights = (prototypes - prototypes.min()) / max(np.ptp(prototypes), 1e-12)
    for unit, height in enumerate(heights):
        row, column = divmod(unit, columns)
        axes.plot(column + across, row + 0.92 - 0.84 * height, color="black", linewidth=0.6)
    axes.invert_yaxis()
    axes.set(
        xticks=[], yticks=[], title=f"Prototypes of {network.window.settings.length_s:g} s, with the pick in the middle"
    )
    figure.colorbar(image, label=f"probability of {network.window.settings.phase} at the pick", fraction=0.04, pad=0.01)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    with atomic_file(path) as partial:
        figure.savefig(partial, dpi=100)
