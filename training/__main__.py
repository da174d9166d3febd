"""Trains automap's network on invented scenes, on a GPU if there is one."""

from __future__ import annotations

import argparse
import random
import time
from pathlib import Path

import torch

from .model import Network
from .simulator import World
from .trainer import ON_GPU, Trainer

_WARM_UP, _REPORTS = 100, 10  # steps; times in a run


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    option = parser.add_argument
    option("output", type=Path, help="the .npz file for the weights")
    option("--start", type=Path, help="weights to go on from")
    option("--seconds", type=float, default=1500, help="how long to train")
    option("--steps", type=int, help="how long to train, in place of --seconds")
    option("--rate", type=float, default=0.006, help="the highest learning rate")
    option("--decay", type=float, default=0.5, help="the last share of the run, where it falls")
    option("--batch", type=int, default=24, help="scenes in a lesson")
    option("--lanes", type=int, default=3, help="lessons in a step")
    option("--chunks", type=int, default=300, help="batches of landscapes to cut scenes from")
    option("--seed", type=int, default=0)
    given = parser.parse_args()
    random.seed(given.seed)
    torch.manual_seed(given.seed)
    torch.set_default_device("cuda" if ON_GPU else "cpu")
    torch.set_flush_denormal(True)  # the tails of the blurs would slow a CPU
    network = Network()
    if given.start:
        network.load(given.start)
    trainer = Trainer(network, World(given.chunks, given.batch), given.batch, given.lanes)
    step, reports, done, began = 0, 0, 0.0, time.monotonic()
    while done < 1:
        step += 1
        trainer.step(given.rate * min(step / _WARM_UP, 1, (1.01 - done) / given.decay))
        done = step / given.steps if given.steps else (time.monotonic() - began) / given.seconds
        if int(done * _REPORTS) > reports:
            reports = int(done * _REPORTS)
            print(f"Step {step}: a gain of {trainer.gain():.1f} on invented scenes", flush=True)
            network.save(given.output)


if __name__ == "__main__":
    main()
