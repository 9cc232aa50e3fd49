"""A batch of graph observations as one graph with no padding, which is how graph networks take a batch."""

from collections.abc import Mapping
from typing import Any

import torch

from deadline_env.errors import AgentError
from deadline_env.tables.graph import GRAPH_COLUMNS, GraphSizes, as_batch

TABLE_OF_INDEX = {"source": "nodes", "target": "nodes", "destination": "nodes", "link": "links", "flow": "flows"}
TABLE_OF_INDEX |= {"channel": "channels"}


class Table:
    """The rows of one table that are not padding, env after env."""

    def __init__(self, graph: Mapping[str, torch.Tensor], name: str) -> None:
        mask = graph[f"{name[:-1]}_mask"]
        self._graph, self._name, self._place = graph, name, mask.flatten().nonzero().squeeze(1)
        self.env = self._place // mask.shape[1]
        self.features = self.gather(graph[name]).float()
        self.sizes = torch.bincount(self.env, minlength=len(mask))
        self.starts = self.sizes.cumsum(0) - self.sizes

    def __len__(self) -> int:
        return len(self.env)

    def __getitem__(self, column: str) -> torch.Tensor:
        return self.features[:, GRAPH_COLUMNS[self._name].index(column)]

    def index(self, column: str, into: "Table | None" = None) -> torch.Tensor:
        """An index column, as rows of the table that it points into. -1 stays -1."""
        key = f"{self._name[:-1]}_index"
        own = self.gather(self._graph[key])[:, GRAPH_COLUMNS[key].index(column)].long()
        return own if into is None else own + into.starts[self.env] * (own >= 0)

    def gather(self, padded: torch.Tensor) -> torch.Tensor:
        """These rows of (envs, padded rows, ...)."""
        return padded.flatten(0, 1).index_select(0, self._place)

    def pad(self, values: torch.Tensor, padding: float) -> torch.Tensor:
        """(envs, padded rows), from one value for each row."""
        shape = self._graph[self._name].shape[:2]
        return values.new_full((shape.numel(),), padding).index_copy(0, self._place, values).view(shape)


def check_unscaled(graph: Mapping[str, torch.Tensor]) -> None:
    """Refuse masks and indices that are no longer whole numbers: the graph's shape cannot be read from them."""
    for key, part in graph.items():
        if key.endswith(("_mask", "_index")) and part.is_floating_point() and part.frac().any():
            raise AgentError(
                f"the graph's {key} was scaled, as VecNormalize does by default, but masks and indices must stay whole "
                f"numbers. Pass it norm_obs=False, or norm_obs_keys={list(GraphSizes._fields)}"
            )


def to_pyg(observation: Mapping[str, Any]) -> dict[Any, dict[str, torch.Tensor]]:
    """A graph observation as `torch_geometric.data.HeteroData` takes it. That library is not imported.

    Args:
        observation: Of one env, or of a batch, whose networks then form one graph.

    Returns:
        A type of vertex for each table, such as "moves", with its features `x` and, of a batch, each row's env in
        `batch`. A type of edge for each index column, such as `("moves", "link", "links")`, with its `edge_index`.
        Rows of one hard limit are joined by `("limits", "shares", "limits")`. The moves are in the action's order.

    Raises:
        AgentError: It is no graph observation, or its masks or indices were scaled.

    Example:
        >>> import gymnasium
        >>> observation, _ = gymnasium.make_vec("Deadline-TwoWay-v0", 3, observation_mode="graph").reset(seed=0)
        >>> data = to_pyg(observation)  # then HeteroData(data)
        >>> data["nodes"]["x"].shape, data["links", "source", "nodes"]["edge_index"].shape
        (torch.Size([9, 5]), torch.Size([2, 12]))
    """
    graph = {key: torch.as_tensor(part) for key, part in as_batch(observation).items()}
    check_unscaled(graph)
    tables = {name: Table(graph, name) for name in GraphSizes._fields}
    data: dict[Any, dict[str, torch.Tensor]] = {}
    for name, table in tables.items():
        data[name] = {"x": table.features}
        if torch.as_tensor(observation["node_mask"]).ndim > 1:  # for single graphs, PyG's loader adds its own
            data[name]["batch"] = table.env
        for column in GRAPH_COLUMNS.get(f"{name[:-1]}_index", ()):
            if into := TABLE_OF_INDEX.get(column):
                edges = torch.stack([torch.arange(len(table)), table.index(column, tables[into])])
                data[name, column, into] = {"edge_index": edges[:, edges[1] >= 0]}
    limits = tables["limits"]
    _, limit = (
        torch.unique(torch.stack([limits.env, limits.index("limit")]), dim=1, return_inverse=True)
        if len(limits)
        else (None, limits.env)
    )
    first = torch.full((len(limits),), len(limits)).scatter_reduce(0, limit, torch.arange(len(limits)), "amin")
    data["limits", "shares", "limits"] = {"edge_index": torch.stack([torch.arange(len(limits)), first[limit]])}
    return data
