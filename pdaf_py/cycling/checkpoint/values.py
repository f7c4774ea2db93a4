"""The small values that all ranks share, as JSON and arrays. No pickle: a checkpoint is data."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdaf_py.filters.learning.parameters import Parameter
from pdaf_py.output.journal import Record

_TREE = "tree"


def encode(values: Mapping[str, Any]) -> Record:
    arrays: Record = {}

    def stored(array: np.ndarray) -> str:
        arrays[name := str(len(arrays))] = array
        return name

    def node(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": stored(value)}
        if isinstance(value, Parameter):
            return {"parameter": node(vars(value))}
        if isinstance(value, Mapping):
            return {"table": {key: node(item) for key, item in value.items()}}
        if isinstance(value, tuple):
            return {"tuple": [node(item) for item in value]}
        if isinstance(value, list):
            if value and isinstance(value[0], float | np.ndarray):  # one for each cycle
                return {"series": stored(np.array(value))}
            return [node(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(node(values))
    return arrays | {_TREE: np.frombuffer(text.encode(), np.uint8)}


def decode(arrays: Record) -> dict[str, Any]:
    def value(node: Any) -> Any:
        match node:
            case {"array": name}:
                return arrays[name]
            case {"parameter": table}:
                return Parameter(**value(table))
            case {"table": table}:
                return {key: value(item) for key, item in table.items()}
            case {"tuple": items}:
                return tuple(map(value, items))
            case {"series": name}:
                return list(arrays[name])
            case list():
                return list(map(value, node))
        return node

    return dict(value(json.loads(arrays[_TREE].tobytes())))
