"""How much of its luck to subtract from each episode.

The right multiple is 1 for the optimal policy, and near 0 for the usage of an agent that reacts to its debt. So the
multiples are fitted, and always on other episodes: what is subtracted then keeps its mean of 0.
"""

import math
from typing import NamedTuple

import numpy as np

from deadline_env.errors import OptionError
from deadline_env.tables.arrays import Floats
from deadline_env.tables.constraints import Constraints

FOLDS = 8
BLOCKS = 320  # in all episodes together: some 30 for each multiple
FEWEST_EPISODES = 4
FEWEST_SLOTS = 100  # in all episodes together
WORTH, CHARGE, USAGE = 0, 1, slice(2, None)


class Blocks(NamedTuple):
    """Sums over blocks of slots.

    The outputs are WORTH, the weighted deliveries with their bonuses; CHARGE, what they and the attempts pay at the
    optimal prices; and the USAGE of each budget and target.
    """

    outputs: Floats  # (episodes, blocks, outputs)
    luck: Floats  # (episodes, blocks, outputs, kinds)
    slots: int  # in an episode


def check_enough_data(episodes: int, slots: int, subject: str = "it") -> None:
    """Raise OptionError if there is too little to fit the multiples on."""
    if episodes < FEWEST_EPISODES or episodes * slots < FEWEST_SLOTS:
        raise OptionError(f"{subject} takes at least {FEWEST_EPISODES} episodes, with {FEWEST_SLOTS} slots in all")


def block_ends(episodes: int, slots: int) -> list[int]:
    """The slots after which an episode's blocks end."""
    blocks = min(math.ceil(BLOCKS / episodes), slots)
    return [slots * (block + 1) // blocks for block in range(blocks)]


def corrections(constraints: Constraints, prices: Floats, blocks: Blocks) -> tuple[Floats, Floats]:
    """What to subtract from each episode's total worth (episodes,) and usage (episodes, budgets and targets).

    The worth is fitted net of their `prices`, since little of its noise is left in that.
    """
    outputs, luck, slots = blocks
    worth, usage = outputs[..., WORTH], outputs[..., USAGE]
    net = (worth - usage @ prices)[..., None]
    net_luck = np.concatenate([luck[:, :, WORTH] - luck[:, :, CHARGE], luck[:, :, CHARGE]], axis=-1)[:, :, None]
    worth, total_usage = worth.sum(axis=1), usage.sum(axis=1)

    lucky_worth, lucky_usage = np.zeros_like(worth), np.zeros_like(total_usage)
    fold = np.arange(len(worth)) % FOLDS
    for held_out in (fold == each for each in np.unique(fold)):
        others = ~held_out
        of_usage = _fit(usage, luck[:, :, USAGE], others)
        of_worth = _fit(net, net_luck, others)[:, 0] + of_usage @ prices
        # Outputs that are fitted apart could add noise to the value, so one last multiple is fitted on that.
        overspent = (total_usage - of_usage)[others].mean(axis=0) > constraints.capacity * slots
        slope = constraints.charge * overspent
        multiple = _multiple((worth - total_usage @ slope)[others], (of_worth - of_usage @ slope)[others])
        lucky_worth[held_out], lucky_usage[held_out] = multiple * of_worth[held_out], multiple * of_usage[held_out]
    return lucky_worth, lucky_usage


def _fit(outputs: Floats, luck: Floats, training: np.ndarray) -> Floats:
    """(episodes, outputs) the part of each total that luck accounts for, as fitted on the training episodes."""
    y, x = (_centred(each[training]) for each in (outputs, luck))
    xx, xy, yy = np.einsum("ebok,ebol->okl", x, x), np.einsum("ebok,ebo->ok", x, y), np.einsum("ebo,ebo->o", y, y)
    rounding = 1e-12 * (yy + np.trace(xx, axis1=1, axis2=2)) + np.finfo(float).tiny

    def ridge(penalty: Floats) -> Floats:
        return np.linalg.solve(xx + penalty[:, None, None] * np.eye(xx.shape[-1]), xy[..., None])[..., 0]

    # With the residual variance as the penalty, the prior on each multiple is N(0, 1): rare luck gets no wild one.
    residual = np.maximum(yy - (ridge(rounding) * xy).sum(axis=-1), 0) / ((len(y) - 1) * y.shape[1])
    fitted = np.einsum("eok,ok->eo", luck.sum(axis=1), ridge(rounding + residual))
    # An agent may undo in later blocks what luck did in one, so whole episodes have the last word.
    return fitted * _multiple(outputs.sum(axis=1)[training], fitted[training])


def _multiple(totals: Floats, fitted: Floats) -> Floats:
    """The multiple of `fitted`, from 0 to 1, whose subtraction leaves the totals with the least variance."""
    totals, fitted = _centred(totals), _centred(fitted)
    variance = (fitted * fitted).sum(axis=0) + np.finfo(float).tiny
    return np.clip((totals * fitted).sum(axis=0), 0, variance) / variance


def _centred(by_episode: Floats) -> Floats:
    return by_episode - by_episode.mean(axis=0)
