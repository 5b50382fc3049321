"""What the training data shows decides which views streamnet gets, and which augmentation is harmless."""

from dataclasses import dataclass, replace
from typing import Any

import torch

from eegedge.models.base import Network
from eegedge.models.views import ManyViews
from eegedge.training.inputs.fold import Fold
from eegedge.training.network.batches import subject_loss_weights
from eegedge.training.options.idle import warn_of_idle
from eegedge.training.options.settings import Settings
from eegedge.training.views.choosing import RHYTHMS, ScoredViews, score_views

FEWEST_TO_LEARN = 300  # trials; with fewer, the learned view adds nothing to the closed-form one
LEARNED_SHARE = 0.5  # of what the rhythms say; the closed-form view has the rest
FIRST_REACH = 0.3  # epochs only polish a head that was just fitted to the same trials
REACH_A_TRIAL = 0.125  # when it is tuned: the more new trials there are, the farther it may move
NO_SHIFTING = {"shift": 0.0, "crop": 1.0}
NO_FLIPPING = {"sign_flip": False, "mixup": 0.0}  # powers add up in a mix, but waves do not
NO_AUGMENTATION = NO_SHIFTING | NO_FLIPPING | {"spectral_jitter": 0.0}


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    """With the recipe that suits the data."""
    scored: ScoredViews | None = None
    has_views: bool = False
    learned_share: float = 1.0

    @property
    def network_options(self) -> dict[str, Any]:
        if not (self.scored and self.has_views):
            return {}
        return {
            "views": [view.plan for view in self.scored.final_views.values()],
            "learned": self.learned_share > 0,
        }

    def fill(self, network: Network) -> None:
        """Puts the fitted views into a network that was built with `network_options`."""
        if not (self.scored and isinstance(network, ManyViews)):
            return
        # The last layer scales all members, as the learned one must train at its full size.
        scale = self.learned_share or 1.0
        for view, (name, fitted) in zip(network.views, self.scored.final_views.items(), strict=True):
            share = 1 - LEARNED_SHARE if name == RHYTHMS and network.learned else 1.0
            view.load_state_dict(fitted.state_dict())
            view.linear.anchor_here(FIRST_REACH, self.scored.gains[name] * share / scale)
        with torch.no_grad():
            network.head[-1].weight.mul_(scale)  # type: ignore[operator]
        network.train_learned_alone()


def _with_recipe(settings: Settings, changes: dict[str, Any]) -> Settings:
    return replace(settings, recipe_changes=settings.recipe_changes | changes)


def _learned_share(scored: ScoredViews, settings: Settings) -> float:
    """It hears what `rhythms` hears. So it joins where that view leads, and has half of its say."""
    has_enough = len(scored.folds) >= FEWEST_TO_LEARN or bool(settings.network_options)
    if next(iter(scored.gains)) != RHYTHMS or not has_enough:
        return 0.0
    if not scored.helpful:
        return LEARNED_SHARE
    alone = scored.weighing.gains_of([RHYTHMS])[0][RHYTHMS]
    return LEARNED_SHARE * min(1.0, scored.gains[RHYTHMS] / alone)


def plan_for(fold: Fold, settings: Settings, is_new: bool) -> Plan:
    """is_new: it starts from no earlier model."""
    recipe = settings.resolved_recipe()
    is_streamnet = settings.model == "streamnet"
    if not (recipe.fits_views and is_new if is_streamnet else recipe.checks_augmentation):
        return Plan(settings)
    windows = fold.windows
    will_slide = recipe.slides or fold.spec.rest is not None or windows.blocks is not None
    importance = subject_loss_weights(windows.subjects, settings.subject_weights)
    scored = score_views(windows, fold.spec, importance, settings.seed, may_use_the_cue=not will_slide)
    if scored is None:
        return Plan(settings)
    if not is_streamnet:
        harmful = (NO_SHIFTING if scored.uses_the_cue else {}) | (NO_FLIPPING if scored.sign_matters else {})
        return Plan(_with_recipe(settings, harmful), scored)
    if not scored.final_views:
        return Plan(settings)
    if share := _learned_share(scored, settings):
        return Plan(settings, scored, True, share)
    for name in settings.network_options:
        warn_of_idle(name, "streamnet's learned view does not help on this data")
    brief = {"epochs": recipe.view_epochs, "fewest_steps": 0} if recipe.view_epochs else {}
    return Plan(_with_recipe(settings, NO_AUGMENTATION | brief), scored, True, 0.0)


def ready_to_tune(network: Network, settings: Settings, trials: int) -> Settings:
    """All of its views learn together then, so no augmentation may harm any of them."""
    if network.scaling.baseline:  # its samples must stay in their place
        settings = _with_recipe(settings, NO_SHIFTING)
    if not isinstance(network, ManyViews):
        return settings
    for view in network.views:
        view.linear.anchor_here(REACH_A_TRIAL * trials)
    names = {view.plan["name"] for view in network.views}
    return settings if names == {RHYTHMS} else _with_recipe(settings, NO_AUGMENTATION)
