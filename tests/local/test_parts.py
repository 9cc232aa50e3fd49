import numpy as np
import pytest
import torch

from agents.local.distributions import DISTRIBUTIONS
from agents.local.inputs import Inputs
from agents.local.ppo import Terms, ppo_loss
from agents.local.sparse import by_rows, sampled_product, sparse_product
from deadline_env.interfaces.shared import NodeLayout

DRAWS = 20_000


def test_the_loss_stops_rewarding_a_ratio_beyond_the_clip():
    log_ratio = torch.tensor([1.5, 1.5, 0.5, 0.5]).log().requires_grad_()
    terms = Terms(log_ratio, torch.tensor([1.0, -1, 1, -1]), 0.25, entropy=torch.tensor(2.0), value_loss=3.0)
    loss = ppo_loss(terms, clip_range=0.2, entropy_weight=0.1)
    loss.backward()
    assert loss.item() == pytest.approx(3 - (1.2 - 1.5 + 0.5 - 0.8) / 4 - 0.1 * 2)
    assert log_ratio.grad.tolist() == pytest.approx([0, 1.5 / 4, -0.5 / 4, 0])


def test_the_sparse_products_have_the_values_and_gradients_of_dense_ones():
    torch.manual_seed(0)
    inputs = torch.randn(9, 7) * (torch.rand(9, 7) < 0.3)
    inputs[-1] = 0
    first, last = torch.randn(7, 4, requires_grad=True), torch.randn(5, 4, requires_grad=True)
    wanted, present = np.nonzero(torch.rand(8, 5).numpy() < 0.4), np.nonzero(inputs.numpy())
    matrix, mix = by_rows(inputs.numpy()[present], *present, 9, 7), torch.randn(len(wanted[0]))
    outputs = sampled_product(sparse_product(matrix, first), last, *wanted), (inputs @ first @ last.T)[wanted]
    torch.testing.assert_close(*([each, *torch.autograd.grad(each @ mix, [first, last])] for each in outputs))


def test_sparse_inputs_are_the_views_with_only_debts_stretched():
    layout, rng = NodeLayout("fading", identity=True), np.random.default_rng(0)
    state = rng.integers(0, 3, (6, 14)).astype(np.float32)  # 8 queues, 2 debts and 4 channel states
    state[:, 8:10] = rng.uniform(-1, 1, (6, 2))
    found = Inputs.of_views(layout)(layout.split(state)).toarray()
    some = Inputs.of_views(layout, from_state=True)(state, np.array([1, 4, 11])).toarray()
    whole = Inputs.of_state(layout)(state).toarray()
    state[:, 8:10] = np.arcsinh(16 * state[:, 8:10]) / 2
    np.testing.assert_allclose(found, layout.split(state).reshape(12, -1), rtol=1e-6)
    np.testing.assert_array_equal(some, found[[1, 4, 11]])
    np.testing.assert_allclose(whole, state, rtol=1e-6)


def drawn_by_many_nodes(name, logits):
    logits, holder = np.tile(np.float32(logits), DRAWS), np.repeat(np.arange(DRAWS), len(logits))
    actions, drawn = DISTRIBUTIONS[name].act(logits, holder, np.random.default_rng(0))
    log_chance, entropy = DISTRIBUTIONS[name].measure(*map(torch.tensor, (logits, drawn, holder)), DRAWS)
    return actions.reshape(DRAWS, -1), drawn.reshape(DRAWS, -1), log_chance.numpy(), entropy.item() / DRAWS


@pytest.mark.parametrize(("name", "outcomes"), [("bernoulli", 8), ("categorical", 4)])
def test_discrete_actions_come_as_often_as_their_stated_chance(name, outcomes):
    actions, _, log_chance, entropy = drawn_by_many_nodes(name, [-1, 0.3, 1])
    _, first, counts = np.unique(actions > 0, axis=0, return_index=True, return_counts=True)
    chances = np.exp(log_chance[first])
    assert len(chances) == outcomes
    assert (np.abs(counts / DRAWS - chances) < 4 * np.sqrt(chances * (1 - chances) / DRAWS)).all()
    assert entropy == pytest.approx(-chances @ np.log(chances), rel=1e-4)


def test_gaussian_scores_keep_the_sign_and_order_of_normal_draws():
    actions, drawn, log_density, _ = drawn_by_many_nodes("gaussian", [-1, 2])
    assert np.abs(drawn.mean(axis=0) - [-1, 2]).max() < 4 / DRAWS**0.5
    assert abs(log_density.mean() + 1) < 4 / DRAWS**0.5  # minus half of a χ² with 2 degrees, whose deviation is 1
    assert np.array_equal(actions > 0, drawn > 0) and np.array_equal(actions.argmax(axis=1), drawn.argmax(axis=1))
