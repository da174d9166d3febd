"""Run by PyTorch's Python: writes invented scenes, with the model's results, into a folder."""

import random
import sys
from pathlib import Path

import numpy as np
import torch

from training.model import FLOOR, Network
from training.simulator import World

folder, network = Path(sys.argv[1]), Network()
network.load(Path("core/methods/automap/network/weights.npz"))
random.seed(3)
torch.manual_seed(3)
world = World(1, 4)
for name, earlier, fine, two_maps in (("map", 0, 0, 0), ("pair", 1, 0, 0), ("all", 1, 1, 1)):
    scenes = world.scenes(12, 3, 4, 32, 6, bool(two_maps))
    scenes = scenes._replace(
        has_earlier=torch.full((12,), 1.0 * earlier), has_fine=torch.full((12,), 1.0 * fine)
    )
    with torch.no_grad():
        result = network(scenes)
    # One that has every class, and in which the model finds much.
    found = (result.logits.argmax(1) != scenes.before.argmax(1)).float().mean((1, 2))
    one = (found * result.present.flatten(1).amin(1)).argmax()
    np.savez(
        folder / f"{name}.npz",
        **{key: own[one] for key, own in scenes._asdict().items() if key != "scale"},
        fractions=result.estimates[-1][one],
        probabilities=result.logits[one].softmax(0),
        amount=result.amount[one].exp() - FLOOR,
    )
