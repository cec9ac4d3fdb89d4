import numpy as np
import onnx
import onnxruntime
import pytest

from picknet.training.graph_tuning import fold_padding_into_convolutions, replace_nan_only_if_present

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


PADDED = """
<ir_version: 8, opset_import: ["" : 17]>
padded (float[1, 1, 1, N] x) => (float[1, 1, 1, M] y) {{
    listed = Constant <value = int64[2, 4] {{0, 0, 0, 4, 0, 0, 0, {after}}}> ()
    flat = Constant <value = int64[1] {{-1}}> ()
    widths = Reshape(listed, flat)
    value = Constant <value = float {{{value}}}> ()
    kernel = Constant <value = float[1, 1, 1, 3] {{1, 2, 3}}> ()
    wide = Pad <mode = "{mode}"> (x, widths, value)
    y = Conv <pads = [0, 1, 0, 1]> (wide, kernel)
}}
"""


@pytest.mark.parametrize(
    ("after", "value", "mode", "is_folded"),
    [(2, 0, "constant", True), (-2, 0, "constant", False), (0, 1, "constant", False), (0, 0, "edge", False)],
)
def test_only_zero_padding_is_folded_and_gives_the_same_values(after, value, mode, is_folded):
    plain, tuned = (onnx.parser.parse_model(PADDED.format(after=after, value=value, mode=mode)) for _ in range(2))
    fold_padding_into_convolutions(tuned)
    onnx.checker.check_model(tuned)
    assert all(node.op_type != "Pad" for node in tuned.graph.node) == is_folded
    values = np.arange(1, 21, dtype=np.float32).reshape(1, 1, 1, -1)
    np.testing.assert_array_equal(output(tuned, values), output(plain, values))
