"""A hand-written agent: python examples/hand_written.py

It also plays from the command line: deadline-bench evaluate examples/hand_written.py:MostValuable v2/abilene
"""

import numpy as np

import deadline_env


class MostValuable:
    """Serve first the packets that earn most for each hop still ahead."""

    action_mode = "priority"  # the action ranks the moves, and the env keeps the budgets and hard limits

    def __init__(self, scenario):
        tables = deadline_env.compile_tables(scenario)
        queue = tables.move_queue
        worth = tables.weight[tables.queue_flow[queue]] / tables.queue_hops[queue]
        self.scores = (worth / worth.max()).astype(np.float32)

    def predict(self, observation, state=None, episode_start=None):
        return np.tile(self.scores, (*observation.shape[:-1], 1)), None


if __name__ == "__main__":
    result = deadline_env.task("v2/crossroads").evaluate(MostValuable("crossroads"))
    low, high = result.interval
    print(f"score {result.score:.3f}, 95% interval {low:.3f} to {high:.3f}")
