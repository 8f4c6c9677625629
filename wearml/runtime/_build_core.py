"""Tells cffi how to compile the signal core. Its declarations come from the public header."""

import re
import sys
from pathlib import Path

from cffi import FFI

# Relative, as setuptools requires; a build runs in the project's root.
_FIRMWARE = Path("firmware_stub")
_HEADER = _FIRMWARE / "include" / "wearml.h"

_BATCH_SIGNATURE = (
    "size_t batch(wm_stream *s, wm_input *in, int flush, wm_beat *beats, size_t room)"
)
_BATCH_BODY = """{
    size_t count = 0;
    while (count < room && (flush ? wm_flush : wm_process)(s, in, beats + count) == WM_BEAT) {
        count++;
    }
    return count;
}"""


def _declarations() -> str:
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", _HEADER.read_text(), flags=re.DOTALL)
    return re.sub(r"^#(include|ifndef|endif|define WEARML_H).*", "", text, flags=re.MULTILINE)


ffibuilder = FFI()
ffibuilder.cdef(f"{_declarations()}\n{_BATCH_SIGNATURE};")
ffibuilder.set_source(
    "wearml.runtime._core",
    f'#include "wearml.h"\nstatic {_BATCH_SIGNATURE} {_BATCH_BODY}',
    sources=sorted(map(str, _FIRMWARE.glob("core/*.c"))),
    depends=sorted(map(str, [_HEADER, *_FIRMWARE.glob("core/*.h")])),
    include_dirs=[str(_HEADER.parent)],
    extra_compile_args=(
        ["/O2", "/fp:precise", "/std:c11"]
        if sys.platform == "win32"
        else ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
    ),
)
