"""Build the Cython kernels. The metadata is in pyproject.toml.

WQE_BUILD=checked turns on Cython's bounds checks and assertions, and
WQE_BUILD=sanitized adds AddressSanitizer and UBSan to that. On Windows, WQE_COMPILER=mingw32
builds the vector loops, which MSVC cannot compile.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("wqe/_kernels")
MODE = os.environ.get("WQE_BUILD", "release")
if MODE not in ("release", "checked", "sanitized"):
    sys.exit(f"WQE_BUILD must be release, checked or sanitized, not {MODE!r}")
CHECKED = MODE != "release"
COMPILER = os.environ.get("WQE_COMPILER")
# Cython generates this module for the code that all memoryviews need, which is most of the C.
SHARED = "wqe._kernels.support._cyutility"

# Fused multiply-adds would make the last bits depend on the compiler.
compile_args, link_args = ["-O3", "-g0", "-ffp-contract=off"], []
if COMPILER == "mingw32":
    # Windows aligns its stack to 16 bytes, and GCC spills wider vectors as if it had more.
    compile_args += ["-DMS_WIN64", "-Wa,-muse-unaligned-vector-move"]
    link_args = ["-static"]
elif sys.platform == "win32":
    compile_args = []
if MODE == "sanitized":
    link_args = [
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ]
    compile_args += [*link_args, "-O1", "-g", "-fno-wrapv"]

headers = sorted(KERNELS.rglob("*.h"))
sources = {
    ".".join(source.with_suffix("").parts): source for source in sorted(KERNELS.rglob("*.pyx"))
}
sources[SHARED] = KERNELS / "support/_cyutility.c"
extensions = [
    Extension(
        name,
        [source.as_posix()],
        include_dirs=sorted({str(header.parent) for header in headers}),
        depends=list(map(str, headers)),
        define_macros=[] if CHECKED else [("CYTHON_WITHOUT_ASSERTIONS", None)],
        extra_compile_args=compile_args,
        extra_link_args=link_args,
        # Without this, glibc's exp and log are its oldest versions, which are slower.
        libraries=[] if sys.platform == "win32" else ["m"],
    )
    for name, source in sources.items()
]

if __name__ == "__main__":  # Cython's workers may import this file
    setup(
        ext_modules=cythonize(
            extensions,
            build_dir=f"build/cython-{MODE}",
            nthreads=os.cpu_count(),
            shared_utility_qualified_name=SHARED,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
                "freethreading_compatible": True,
            },
        ),
        options={
            "build": {"build_base": f"build/{MODE}"},
            "build_ext": {"parallel": os.cpu_count()}
            | ({"compiler": COMPILER} if COMPILER else {}),
        },
    )
