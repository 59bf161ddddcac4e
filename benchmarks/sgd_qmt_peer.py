"""Run SGD-QMT (github.com/agtomo/SGD-QMT) in its own environment, for sgd_qmt.py.

Arguments: the path of SGD_QMT.py, an .npz of states and outcomes, which is replaced by snapshots, and its name
for the loss.
"""

import runpy
import sys

import numpy as np

STEPS = 2000


def main() -> None:
    import jax.numpy as jnp

    peer, data = runpy.run_path(sys.argv[1]), np.load(sys.argv[2])
    states, outcomes = jnp.array(data["states"]), jnp.array(data["outcomes"])
    dim, count = states.shape[1], outcomes.shape[1]
    shared = {"rank": dim, "povm_batch_size": count, "n_steps": STEPS, "stop": 0, "LossPlot": False, "seed": 0}
    shared["loss_type"] = sys.argv[3]
    methods = {  # the rates of its tutorial
        "HONEST": (peer["Run_HonestQMT_StatePovmBatched"], {"learning_rate": 1e-2}),
        "Stiefel": (peer["Run_StiefelManiQMT_StatePovmBatched"], {"learning_rate": 5e-2, "decay": 0.99}),
    }
    names, seconds, povms = [], [], []
    for name, (solve, rates) in methods.items():
        for batch in (12, len(states) // 2, len(states)):
            inputs = {"state_batch_size": batch, "probe_states": states, "target_probs": outcomes}
            times, steps = np.array((run := solve(dim, count, **inputs, **shared, **rates))[3]), run[4]
            for step in range(49, len(steps), 50):
                names.append(f"{name}, batch {batch}, step {step + 1}")
                seconds.append(times[step] - times[1])  # the first steps compile
                povms.append(np.array(steps[step]))
    np.savez(sys.argv[2], names=names, seconds=seconds, povms=povms)


if __name__ == "__main__":
    main()
