"""One ONNX node, with the values of its inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator

from wearml.deploy.codegen.program import UnsupportedError, Value


class Node:
    def __init__(
        self, proto: onnx.NodeProto, values: dict[str, Value], opsets: dict[str, int]
    ) -> None:
        self.proto, self.operator, self._opsets = proto, proto.op_type, opsets
        self._given = [values[name] if name else None for name in proto.input]
        self.inputs = [value for value in self._given if value is not None]
        self._attributes = {each.name: each for each in proto.attribute}

    def option(self, name: str, default: Any = None) -> Any:
        """An attribute, with text decoded and tensors as arrays."""
        if name not in self._attributes:
            return default
        value = onnx.helper.get_attribute_value(self._attributes[name])
        if isinstance(value, onnx.TensorProto):
            return onnx.numpy_helper.to_array(value)
        if isinstance(value, list):
            return [item.decode() if isinstance(item, bytes) else item for item in value]
        return value.decode() if isinstance(value, bytes) else value

    def require(self, **allowed: Any) -> None:
        """Refuse the node unless each of these attributes is absent or has this value."""
        for name, value in allowed.items():
            if (found := self.option(name, value)) != value:
                raise UnsupportedError(f"has {name} = {str(found)[:60]}")

    def optional(self, position: int) -> Value | None:
        return self._given[position] if position < len(self._given) else None

    def constant(self, position: int, default: Any = None) -> Any:
        value = self.optional(position)
        if value is not None and not isinstance(value, np.ndarray):
            raise UnsupportedError(f"needs its input {position + 1} to be a constant")
        return default if value is None else value

    def evaluate(self, first_inputs: Sequence[np.ndarray] = ()) -> list[np.ndarray]:
        """Run the node now, on these in place of its first inputs and on its constants."""
        rest = [self.constant(position) for position in range(len(first_inputs), len(self._given))]
        proto = onnx.NodeProto()
        proto.CopyFrom(self.proto)
        # One value may stand at two positions, and be replaced differently at each.
        proto.input[:] = [name and f"input {k}" for k, name in enumerate(self.proto.input)]
        feeds = {n: v for n, v in zip(proto.input, [*first_inputs, *rest], strict=True) if n}
        results: Any = ReferenceEvaluator(proto, opsets=self._opsets).run(None, feeds)
        return [np.asarray(result) for result in results]
