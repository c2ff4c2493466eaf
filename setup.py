"""Build the Cython kernels. The metadata is in pyproject.toml.

WQE_BUILD=checked turns on Cython's bounds checks and assertions, and
WQE_BUILD=sanitized adds AddressSanitizer and UBSan to that.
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

# Fused multiply-adds would make the last bits depend on the compiler.
compile_args = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]
link_args = []
if MODE == "sanitized":
    link_args = [
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ]
    compile_args += [*link_args, "-O1", "-g", "-fno-wrapv"]

headers = sorted(KERNELS.rglob("*.h"))
extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=sorted({str(header.parent) for header in headers}),
        depends=list(map(str, headers)),
        define_macros=[] if CHECKED else [("CYTHON_WITHOUT_ASSERTIONS", None)],
        extra_compile_args=compile_args,
        extra_link_args=link_args,
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=f"build/cython-{MODE}",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "build": {"build_base": f"build/{MODE}"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
