import numpy as np
import onnx
import onnxruntime
import pytest

from picknet.training.graph_tuning import replace_nan_only_if_present

GRAPH = """
<ir_version: 8, opset_import: ["" : 17]>
cleaned (float[3, N] x) => (float[3, N] y) {{
    zero = Constant <value_float = 0.0> ()
    gap = IsNaN(x)
    clean = Where(gap, zero, x)
    {last}
}}
"""
SQUARE = "y = Mul(clean, clean)"


def output(model, values):
    return onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"x": values})[0]


@pytest.mark.parametrize("odd_values", [(), (np.nan,), (np.inf, -np.inf)])
@pytest.mark.parametrize(("last", "is_rewritten"), [(SQUARE, True), ("y = Where(gap, zero, clean)", False)])
def test_the_rewritten_graph_gives_the_same_values(odd_values, last, is_rewritten):
    plain, tuned = (onnx.parser.parse_model(GRAPH.format(last=last)) for _ in range(2))
    replace_nan_only_if_present(tuned.graph)
    onnx.checker.check_model(tuned)
    assert any(node.op_type == "If" for node in tuned.graph.node) == is_rewritten
    values = np.random.default_rng(0).standard_normal((3, 50), dtype=np.float32)
    values[2, : len(odd_values)] = odd_values
    np.testing.assert_array_equal(output(tuned, values), output(plain, values))
