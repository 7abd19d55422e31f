"""The planning network, for NumPy and torch."""

from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import relu_of_sum, row_by_row
from ma_gym._model.arrays import Array, namespace

from .options import N_FEATURES, N_KINDS
from .view import N_CONTEXT, Offer

_SHARPNESS = 4.0  # a factor on the logits, so that small weights make a sharp choice
_RULED_OUT = -1e4  # added to the logit of a slot that holds no option


class PlanNetwork:
    """One small network scores every option, given the block's context. A linear term, `direct`, goes round it."""

    def __init__(self, layers: Layers, width: int) -> None:
        self.context = layers.mlp("context", [N_CONTEXT, width, width], "relu")
        self.own = layers.linear("own", N_FEATURES, width, bias=False)
        self.score = layers.mlp("score", [width, width, 1], "relu")
        self.direct = layers.linear("direct", N_FEATURES, 1, bias=False)

    def __call__(self, offer: Offer) -> Array:
        """The options' logits, (B, N_OPTIONS)."""
        context, features = offer
        xp = namespace(features)
        hidden = relu_of_sum(self.own(features), row_by_row(self.context, context)[:, None])
        scores = (self.score(hidden) + self.direct(features))[..., 0]
        # An option's kind is one-hot, and an empty slot has none. NumPy sums a short axis faster as a product.
        kinds = features[..., :N_KINDS]
        is_empty = 1 - kinds @ xp.ones_like(kinds[0, 0])
        return _SHARPNESS * scores + _RULED_OUT * is_empty
