"""Rewrites of a traced ONNX graph that make it quicker and change none of its values."""

import onnx
from onnx import TensorProto, helper


def replace_nan_only_if_present(graph: onnx.GraphProto) -> None:
    """Most inputs have no gap, and a sum shows that far sooner than `Where(IsNaN(x), ...)` passes over them."""
    source = graph.input[0].name
    tests = {node.output[0]: node for node in graph.node if node.op_type == "IsNaN" and node.input[0] == source}
    for where in [node for node in graph.node if node.op_type == "Where" and node.input[0] in tests]:
        test, result = tests[where.input[0]], where.output[0]
        if where.input[2] != source or sum(test.output[0] in node.input for node in graph.node) > 1:
            continue
        replace = [test, helper.make_node("Where", where.input, [f"{result}/replaced"])]
        keep = [helper.make_node("Identity", [source], [f"{result}/kept"])]
        guarded = [
            helper.make_node("ReduceSum", [source], [f"{result}/sum"], keepdims=0),
            helper.make_node("IsNaN", [f"{result}/sum"], [f"{result}/any"]),
            helper.make_node(
                "If", [f"{result}/any"], [result], then_branch=_branch(replace), else_branch=_branch(keep)
            ),
        ]
        nodes = [new for node in graph.node if node != test for new in (guarded if node == where else [node])]
        del graph.node[:]
        graph.node.extend(nodes)


def _branch(nodes: list[onnx.NodeProto]) -> onnx.GraphProto:
    name = nodes[-1].output[0]
    return helper.make_graph(nodes, name, [], [helper.make_tensor_value_info(name, TensorProto.FLOAT, None)])
