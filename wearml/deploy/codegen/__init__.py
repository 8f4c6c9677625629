"""C99 from an ONNX graph: one function, exact constants and static memory."""

import textwrap
from typing import NamedTuple

import numpy as np
import onnx

from wearml.deploy.codegen.c_text import check_prefix, plain_words, string_literal
from wearml.deploy.codegen.program import Program, UnsupportedError
from wearml.deploy.codegen.templating import render
from wearml.deploy.codegen.translate import translate
from wearml.resources import FIRMWARE_DIR
from wearml.runtime.model import OUTPUTS, Model

KERNELS = "wearml_kernels.h"


def model_sources(model: Model, prefix: str) -> dict[str, str]:
    """The text of PREFIX.h, PREFIX.c and the kernels, by file name."""
    check_prefix(prefix)
    graph, program = onnx.load_from_string(model.onnx_bytes), Program()
    names = [output.name for output in graph.graph.output]
    values = translate(graph, OUTPUTS if set(OUTPUTS) <= set(names) else names[:1], program)
    manifest, written = model.manifest, 0
    for value in values:
        program.write(value, f"(outputs + {written})")
        written += value.size
    total = 3 * len(manifest.targets) + 1
    if written < total:
        program.write(np.full(total - written, np.nan), f"(outputs + {written})")
    optional = np.array([column.optional for column in manifest.inputs], np.uint8)
    optional_table = program.table(optional) if optional.any() else None
    definitions, body, static_bytes = program.finish()
    facts = {"prefix": prefix, "manifest": manifest, "checksum": model.checksum}
    return {
        f"{prefix}.h": render("model.h", static_bytes=static_bytes, **facts),
        f"{prefix}.c": render(
            "model.c",
            definitions=definitions,
            body=textwrap.indent(body, "    "),
            optional_table=optional_table,
            **facts,
        ),
        KERNELS: (FIRMWARE_DIR / "kernels" / KERNELS).read_text(encoding="utf-8"),
    }
