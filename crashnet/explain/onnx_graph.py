"""A model as ONNX, encoding included: one input per column, shaped (rows,).

Numbers are float64, with NaN or a missing code for missing; levels are strings. The outputs are
`predicted` (NaN where a row has no exposure) and `unseen_level`.
"""

from typing import Any

import numpy as np

from crashnet.errors import CrashnetError, optional_import
from crashnet.explain.formula import duration_note
from crashnet.files.cells import MissingValues
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import LOG_DURATION, Layer
from crashnet.models.graphs.user_network import UserNetwork
from crashnet.tables.encoder import Column, Feature

# Old enough for every runtime since 2022.
OPSET, ML_OPSET, IR_VERSION = 17, 2, 8


def as_onnx(model: GraphModel) -> bytes:
    if not model.encoder.features:
        raise CrashnetError(f"{model.name} has no inputs to build a graph from. Use format=text.")
    return _Builder(model).build().SerializeToString()


class _Builder:
    def __init__(self, model: GraphModel) -> None:
        self.onnx, self.model = optional_import("onnx", "onnx"), model
        self.missing = MissingValues(model.missing_codes)
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        # A user's network may have been written for a later version.
        self.opset, self.ir_version = OPSET, IR_VERSION

    def op(self, kind: str, *inputs: Any, output: str | None = None, **attributes: Any) -> str:
        """Adds a node. An input that is not a name becomes a constant."""
        names = []
        for value in inputs:
            if not isinstance(value, str):
                name = f"crashnet/constant{len(self.constants)}"
                self.constants.append(self.onnx.numpy_helper.from_array(np.asarray(value), name))
                value = name
            names.append(value)
        output = output or f"crashnet/node{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(kind, names, [output], **attributes))
        return output

    def build(self) -> Any:
        helper, types = self.onnx.helper, self.onnx.TensorProto
        duration = self.model.roles.duration_column
        durations = [Column(duration)] if duration else []
        columns = {column.name: column for column in [*durations, *self.model.encoder.columns]}
        found = {name: self._positions(column) for name, column in columns.items() if column.levels}
        values = [self._scaled(feature, found) for feature in self.model.encoder.features]
        zeros = self.op("ConstantOfShape", self.op("Shape", next(iter(columns))))
        zeros = self.op("Cast", zeros, to=types.DOUBLE)
        predicted = self._predicted(values, zeros, columns)
        unseen = self.op("Less", zeros, 0.0)
        for positions in found.values():
            unseen = self.op("Or", unseen, self.op("Less", positions, np.int64(0)))
        outputs = [
            self._output("predicted", predicted, types.DOUBLE, columns),
            self._output("unseen_level", unseen, types.BOOL, columns),
        ]
        inputs = [
            helper.make_tensor_value_info(
                name, types.STRING if name in found else types.DOUBLE, ["rows"]
            )
            for name in columns
        ]
        graph = helper.make_graph(self.nodes, "crashnet", inputs, outputs, self.constants)
        opsets = [helper.make_opsetid("", self.opset), helper.make_opsetid("ai.onnx.ml", ML_OPSET)]
        note = duration_note(self.model)
        return helper.make_model(
            graph, opset_imports=opsets, ir_version=self.ir_version, doc_string=note
        )

    def _predicted(self, values: list[str], zeros: str, columns: dict[str, Column]) -> str:
        encoder, roles = self.model.encoder, self.model.roles
        offset = self.op("Add", zeros, encoder.offset_shift)
        for name in encoder.offsets:
            offset = self.op("Add", offset, self.op("Log", name))
        tensors = {"x": self._stacked(values), "offset": self._stacked([offset])}
        years = self.op("Add", zeros, roles.duration_column or float(roles.duration or 1))
        tensors[LOG_DURATION] = self._stacked([self.op("Log", years)])
        for item in self.model.graph.needed_for("rate"):
            tensors[item.name] = self._layer(item, tensors)
        rate = self.op("Reshape", tensors["rate"], np.array([-1]))
        predicted = self.op("Mul", rate, years)
        for name in columns:
            if name in (*roles.exposure, roles.duration_column):
                predicted = self.op("Where", self.op("Greater", name, 0.0), predicted, np.nan)
                predicted = self.op("Where", self._is_missing(name), np.nan, predicted)
        return predicted

    def _output(self, name: str, source: str, kind: int, columns: dict[str, Column]) -> Any:
        if name in columns:
            name += "_output"
        self.op("Identity", source, output=name)
        return self.onnx.helper.make_tensor_value_info(name, kind, ["rows"])

    def _stacked(self, vectors: list[str]) -> str:
        return self.op("Concat", *(self.op("Unsqueeze", v, np.array([1])) for v in vectors), axis=1)

    def _positions(self, column: Column) -> str:
        positions = {level: position for position, level in enumerate(column.levels)}
        blank = positions.get("", -1)
        positions |= dict.fromkeys([*self.missing.texts, *self.missing.codes, "NaN"], blank)
        # A column of whole numbers with gaps comes as 1.0 and 2.0.
        positions |= {
            f"{text}.0": at for text, at in positions.items() if text.lstrip("-").isdigit()
        }
        spellings = {
            spell(text): position
            for text, position in positions.items()
            for spell in (str.lower, str.upper, str.title, str)
        }
        keys: dict[str, Any] = {
            "keys_strings": list(spellings),
            "values_int64s": list(spellings.values()),
        }
        return self.op("LabelEncoder", column.name, domain="ai.onnx.ml", default_int64=-1, **keys)

    def _is_missing(self, name: str) -> str:
        missing = self.op("IsNaN", name)
        for code in self.missing.numbers:
            missing = self.op("Or", missing, self.op("Equal", name, code))
        return missing

    def _scaled(self, feature: Feature, found: dict[str, str]) -> str:
        name = feature.column
        if feature.kind == "level":
            value = self.op("Gather", self.model.encoder.level_values(feature), found[name])
        elif feature.kind == "log":
            value = self.op("Log", name)
        else:
            blank, filled = (feature.fill, name) if feature.kind == "number" else (1.0, 0.0)
            value = self.op("Where", self._is_missing(name), blank, filled)
        if held_at := self.model.encoder.limits(feature):
            low, high = held_at
            value = self.op("Min", self.op("Max", value, float(low)), float(high))
        return self.op("Div", self.op("Sub", value, feature.center), feature.scale)

    def _layer(self, item: Layer, tensors: dict[str, str]) -> str:
        joined = self.op("Concat", *(tensors[source] for source in item.sources), axis=1)
        if item.network:
            joined = self._through(item.network, joined, f"crashnet/{item.name}/")
        z = self.op("Add", self.op("MatMul", joined, item.weight.T.copy()), item.bias)
        if item.bounds is not None:
            z = self.op("Min", self.op("Max", z, item.bounds[0]), item.bounds[1])
        return self._function(item.function, z)

    def _through(self, network: UserNetwork, x: str, prefix: str) -> str:
        if network.onnx is None:
            raise CrashnetError(
                f"The network {network.name} has no ONNX form, so it cannot be exported. "
                "model.to_torch() gives it as a torch module."
            )
        types = self.onnx.TensorProto
        imported = self.onnx.compose.add_prefix(
            self.onnx.load_model_from_string(network.onnx), prefix
        )
        self.opset = max(self.opset, *(o.version for o in imported.opset_import if not o.domain))
        self.ir_version = max(self.ir_version, imported.ir_version)
        self.op("Cast", x, output=imported.graph.input[0].name, to=types.FLOAT)
        self.nodes += imported.graph.node
        self.constants += imported.graph.initializer
        return self.op("Cast", imported.graph.output[0].name, to=types.DOUBLE)

    def _function(self, name: str, z: str) -> str:
        """From operators that runtimes have in float64."""
        if name == "square":
            return self.op("Mul", z, z)
        if name == "relu":
            return self.op("Max", z, 0.0)
        if name == "logistic":
            return self.op("Div", 1.0, self.op("Add", 1.0, self.op("Exp", self.op("Neg", z))))
        if name == "silu":
            return self.op("Mul", z, self._function("logistic", z))
        if name == "gelu":
            inner = self.op("Add", z, self.op("Mul", self.op("Pow", z, 3.0), 0.044715))
            return self.op(
                "Mul", z, self._function("logistic", self.op("Mul", inner, 1.5957691216057308))
            )
        if name == "softplus":
            rest = self.op("Exp", self.op("Neg", self.op("Abs", z)))
            return self.op(
                "Add", self._function("relu", z), self.op("Log", self.op("Add", rest, 1.0))
            )
        return self.op("Identity" if name == "linear" else name.capitalize(), z)
