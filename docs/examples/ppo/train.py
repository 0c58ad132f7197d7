"""Train PPO on the shipped scenario `correlated`, and save its network beside this file."""

from pathlib import Path

import numpy as np
import supersuit
import torch
from learned import HISTORY
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import airbandit

STEPS, COPIES, SEED = 160_000, 16, 1

torch.set_num_threads(1)  # the network is too small to gain from more
set_random_seed(SEED)

env = airbandit.environment("correlated", observation="flat", history=HISTORY)
copies = supersuit.concat_vec_envs_v1(
    supersuit.pettingzoo_env_to_vec_env_v1(env), COPIES, base_class="stable_baselines3"
)
copies.venv.reset(seed=100 * SEED)  # gives each copy a seed of its own, which PPO cannot

model = PPO(
    "MlpPolicy",
    copies,
    n_steps=128,
    batch_size=512,
    n_epochs=4,
    learning_rate=lambda left: 0.015 * left,
    clip_range=0.4,
    gamma=0.0,  # the choice that succeeds is also the one that tells the most
    ent_coef=0.05,
    policy_kwargs={"net_arch": [64]},
)
model.learn(STEPS)

hidden, scores = model.policy.mlp_extractor.policy_net[0], model.policy.action_net
np.savez(
    Path(__file__).with_name("weights.npz"),
    hidden=hidden.weight.detach().numpy(),
    hidden_bias=hidden.bias.detach().numpy(),
    scores=scores.weight.detach().numpy(),
    scores_bias=scores.bias.detach().numpy(),
)
