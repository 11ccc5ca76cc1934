"""SB3's networks, and forms of them that obey a mask or share their weights between options."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3 import DQN
from stable_baselines3.common.distributions import MultiCategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from .._algorithms import PACKAGES

FORBIDDEN = -1e8  # a score; minus infinity would make the entropy NaN


@dataclass(frozen=True)
class Layout:
    """A row has `size` numbers for the network, which takes `width` of them at a time, and then perhaps the mask."""

    size: int
    width: int
    counts: tuple[int, ...]  # of the options in each discrete choice
    masked: bool
    shared: bool

    @property
    def chooses(self) -> bool:
        """Whether SB3's own networks will not do."""
        return self.masked or self.shared

    @property
    def outputs(self) -> int:
        return 1 if self.shared else sum(self.counts)

    def apply(self, network: Callable[[torch.Tensor], torch.Tensor], rows: torch.Tensor) -> torch.Tensor:
        return network(rows[:, : self.size].float().reshape(len(rows), -1, self.width)).reshape(len(rows), -1)

    def mask(self, scores: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        return scores.masked_fill(rows[:, self.size :] < 0.5, FORBIDDEN) if self.masked else scores


def algorithm_class(name: str) -> Any:
    return getattr(importlib.import_module(PACKAGES[name]), name)


def policy_for(algorithm: str, layout: Layout) -> tuple[Any, dict[str, Any]]:
    """Its class, and the keywords that this adds to SB3's."""
    if not layout.chooses:
        return algorithm_class(algorithm).policy_aliases["MlpPolicy"], {}
    return {"DQN": _ChoosingDQNPolicy, "ARS": _ChoosingARSPolicy}.get(algorithm, _ChoosingActorCritic), {
        "layout": layout
    }


class _Heads(nn.Module):
    """A score for each option, and the state's value. With shared weights, that is a mean over the options."""

    def __init__(self, layout: Layout, net_arch: Any, activation: type[nn.Module]) -> None:
        super().__init__()
        self.layout = layout
        actor, critic = (net_arch.get(key, []) if isinstance(net_arch, dict) else net_arch for key in ("pi", "vf"))
        self.actor = nn.Sequential(*create_mlp(layout.width, layout.outputs, actor, activation))
        self.critic = nn.Sequential(*create_mlp(layout.width, 1, critic, activation))

    def forward_actor(self, rows: torch.Tensor) -> torch.Tensor:
        return self.layout.mask(self.layout.apply(self.actor, rows), rows)

    def forward_critic(self, rows: torch.Tensor) -> torch.Tensor:
        return self.layout.apply(self.critic, rows).mean(dim=1, keepdim=True)

    def forward(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)


class _Choices(MultiCategoricalDistribution):
    """SB3's, but with all the choices in one padded tensor, which is much quicker where they are many."""

    def __init__(self, counts: tuple[int, ...]) -> None:
        super().__init__(list(counts))
        self._exists = torch.arange(max(counts)) < torch.tensor(counts)[:, None]

    def proba_distribution(self, action_logits: torch.Tensor) -> "_Choices":
        padded = action_logits.new_full((len(action_logits), *self._exists.shape), 2 * FORBIDDEN)
        self._logs = padded.masked_scatter(self._exists, action_logits).log_softmax(dim=2)
        return self

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return self._logs.gather(2, actions.long().reshape(len(self._logs), -1, 1)).sum(dim=(1, 2))

    def entropy(self) -> torch.Tensor:
        return -(self._logs.exp() * self._logs).sum(dim=(1, 2))

    def sample(self) -> torch.Tensor:
        return torch.multinomial(self._logs.exp().flatten(0, 1), 1).reshape(len(self._logs), -1)

    def mode(self) -> torch.Tensor:
        return self._logs.argmax(dim=2)


class _ChoosingActorCritic(ActorCriticPolicy):
    def __init__(self, *arguments: Any, layout: Layout, **keywords: Any) -> None:
        self._layout = layout
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        heads: Any = _Heads(self._layout, self.net_arch, self.activation_fn)
        heads.apply(lambda layer: self.init_weights(layer, np.sqrt(2)))  # SB3's gains
        self.init_weights(heads.actor[-1], 0.01)
        self.init_weights(heads.critic[-1], 1)
        unchanged: Any = nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = heads, unchanged, unchanged
        self.action_dist = _Choices(self._layout.counts)
        keywords: Any = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **keywords)


class _Dueling(_Heads):
    """An option's own features do not say how good the state is, so Q adds its value."""

    def forward(self, rows: torch.Tensor) -> Any:
        return self.forward_actor(rows) + self.forward_critic(rows)


class _ChoosingDQNPolicy(DQNPolicy):
    def __init__(self, *arguments: Any, layout: Layout, **keywords: Any) -> None:
        self._layout = layout
        super().__init__(*arguments, **keywords)

    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net = _Dueling(self._layout, self.net_arch, self.activation_fn)
        return network


class MaskedDQN(DQN):
    """Explores among the allowed actions only."""

    def _sample_action(self, *arguments: Any, **keywords: Any) -> tuple[np.ndarray, np.ndarray]:
        actions, _ = super()._sample_action(*arguments, **keywords)
        allowed = np.asarray(self._last_obs)[:, self.policy_kwargs["layout"].size :] > 0.5
        for i in np.flatnonzero(~allowed[np.arange(len(actions)), actions]):
            actions[i] = self.action_space.sample(allowed[i].astype(np.int8))
        return actions, actions


class _ChoosingARSPolicy(ARSPolicy):
    def __init__(self, observations: spaces.Box, scores: spaces.Box, layout: Layout, **keywords: Any) -> None:
        super().__init__(spaces.Box(-1, 1, (layout.width,)), spaces.Box(-1, 1, (layout.outputs,)), **keywords)
        self.observation_space, self.action_space, self._layout = observations, scores, layout

    def forward(self, obs: Any) -> torch.Tensor:
        return self._layout.mask(self._layout.apply(self.action_net, obs), obs)
