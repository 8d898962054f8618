"""Builds the kernels. Everything else about the package is in pyproject.toml."""

import os
import runpy
import subprocess
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNEL, TRANSLATED = Path("src/pollsim/kernel"), Path("build/translated")

# Every instruction set must round alike, so there is no fused multiply-add, fast-math or -march=native.
# The last two flags change no value; they let sqrt and floor be vectorised.
GCC_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# Python builds with -fwrapv, under which the compiler cannot count the turns of many loops.
GCC_FLAGS += ["-fno-wrapv"]
# The service loop is specialised by inlining it with constant flags, which compilers otherwise decline.
INLINING = ["-DCYTHON_INLINE=__inline__ __attribute__((always_inline))"]
# The general kernel's loops have few turns, which vectors and calls of memset only slow down. Clang lacks the second.
SCALAR = ["-fno-tree-vectorize", "-fno-tree-loop-distribute-patterns"]
MSVC_FLAGS = ["/O2", "/fp:strict", "/std:c11"]

# `make sanitize` names a folder for a checked build, of which no file may get into an ordinary one.
CHECKED = os.environ.get("POLLSIM_SANITIZE")
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
CHECKED_FLAGS = [*SANITIZERS, "-DPOLLSIM_SANITIZE", "-O1", "-g1", "-fno-omit-frame-pointer"]


class BuildKernel(build_ext):
    def build_extension(self, extension: Extension) -> None:
        if CHECKED:
            extension.extra_compile_args, extension.extra_link_args = GCC_FLAGS + CHECKED_FLAGS, SANITIZERS
        elif self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = MSVC_FLAGS
        elif extension.name == "pollsim._general" and not self.is_clang():
            extension.extra_compile_args = GCC_FLAGS + INLINING + SCALAR
        else:
            extension.extra_compile_args = GCC_FLAGS + INLINING
        super().build_extension(extension)

    def is_clang(self) -> bool:
        return "clang" in subprocess.check_output([*self.compiler.compiler_so, "--version"], text=True)


def kernel(name: str, helpers: list[Path]) -> Extension:
    sources = [f"src/pollsim/{name}.pyx", *map(str, helpers)]
    folders = [str(KERNEL / "common"), str(KERNEL / "lockstep")]
    return Extension(f"pollsim.{name}", sources, folders, depends=sorted(map(str, KERNEL.glob("*/*.h"))))


kernels = [
    kernel("_core", sorted(KERNEL.glob("*/*.c"))),
    kernel("_general", []),
    kernel("_regression", []),
    kernel("_estimators", []),
    kernel("_bursts", []),
]
directives = {"language_level": 3, "boundscheck": bool(CHECKED), "wraparound": False, "cdivision": True}
directives["infer_types"] = True  # the locals of the kernels' Python have no annotations

runpy.run_path("translate_kernel.py")["translate_all"](Path("src"), "pollsim/kernel", TRANSLATED)

setup(
    ext_modules=cythonize(
        kernels, include_path=["src", str(TRANSLATED)], compiler_directives=directives, build_dir=CHECKED
    ),
    cmdclass={"build_ext": BuildKernel},
    options={"build": {"build_base": CHECKED}} if CHECKED else {},
)
