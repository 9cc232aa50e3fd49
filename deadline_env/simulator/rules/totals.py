"""What each env has played, earned and spent over all its episodes. No rule reads it: tally.py does."""

from deadline_env.compiled import Bundle, Zeros, inlined
from deadline_env.simulator.arrays import Floats, Ints
from deadline_env.simulator.rules.budgets import Budgets
from deadline_env.simulator.rules.targets import Targets


class RunningTotals(Bundle):
    earned: Floats  # (envs,) weighted deliveries
    # Of the episodes that have ended, so that a slot pays nothing for these:
    slots: Ints  # (envs,)
    debt: Floats  # (envs, budgets)
    surplus: Floats  # (envs, targets)


def new_totals(envs: int, budgets: Budgets, targets: Targets) -> RunningTotals:
    return RunningTotals(
        earned=Zeros(envs), slots=Zeros(envs), debt=Zeros(len(budgets.debt)), surplus=Zeros(len(targets.surplus))
    )


@inlined
def end_episode(totals: RunningTotals, env: int, slots: int, budgets: Budgets, targets: Targets) -> None:
    totals.slots[env] += slots
    for at in range(env * budgets.count, (env + 1) * budgets.count):
        totals.debt[at] += budgets.debt[at]
    for at in range(env * targets.count, (env + 1) * targets.count):
        totals.surplus[at] += targets.surplus[at]
