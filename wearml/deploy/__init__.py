"""ONNX graphs, C generation, cross-compilation and emulation."""
