"""The earlier home of `side_by_side`."""

from jaxroute._model.threads import side_by_side as side_by_side
