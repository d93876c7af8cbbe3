"""Replace the functions of a Cython module, for callers in C as well as in Python.

Cython modules call one another through `__pyx_capi__`, a table of capsules that each hold a
function pointer and are named by its C signature. The replacements are generated C++ trampolines
rather than ctypes callbacks, because an exception cannot leave a ctypes callback.
"""

import ctypes
import re
from types import ModuleType

from . import build

_python = ctypes.PyDLL(None)
_python.PyCapsule_GetName.argtypes = [ctypes.py_object]
_python.PyCapsule_GetName.restype = ctypes.c_char_p
_python.PyCapsule_New.argtypes = [ctypes.c_void_p] * 3
_python.PyCapsule_New.restype = ctypes.py_object

_FORMAT_CODES = {"int": "i", "unsigned int": "I", "intptr_t": "l", "size_t": "k", "PyObject *": "O"}
_TRAMPOLINE = """
extern "C" {{
PyObject *handler_{name};
{result} call_{name}({parameters}) {{
  PyObject *value = PyObject_CallFunction(handler_{name}, "({codes})"{arguments});
  return unbox<{result}>(value, {error_value});
}}
}}
"""


def redirect(module: ModuleType, target: object) -> None:
    """Send each exported function of `module` to the method of `target` with the same name."""
    table = module.__pyx_capi__
    signatures = {
        name: _python.PyCapsule_GetName(table[name])
        for name in sorted(table)
        if hasattr(target, name)
    }
    code = build.read("trampoline.h")
    code += "".join(_trampoline(name, text.decode()) for name, text in signatures.items())
    library = ctypes.PyDLL(build.shared_library(code))
    for name, signature in signatures.items():
        handler = getattr(target, name)
        capsule_name = ctypes.create_string_buffer(signature)
        # Never released, because CuPy still frees memory while the interpreter shuts down.
        _python.Py_IncRef(ctypes.py_object((handler, capsule_name)))
        ctypes.c_void_p.in_dll(library, f"handler_{name}").value = id(handler)
        table[name] = _python.PyCapsule_New(library[f"call_{name}"], capsule_name, None)
        setattr(module, name, handler)


def _trampoline(name: str, signature: str) -> str:
    """C++ for a function of the given C signature that calls the object `handler_<name>`."""
    result, _, parameters = signature.removesuffix(")").partition("(")
    result = "PyObject *" if "*" in result else result.strip()
    parameters = re.sub(r"^void$|(, )?int __pyx_skip_dispatch.*", "", parameters)
    types = parameters.split(", ") if parameters else []
    return _TRAMPOLINE.format(
        name=name,
        result=result,
        parameters=", ".join(f"{c_type} a{k}" for k, c_type in enumerate(types)),
        codes="".join(_FORMAT_CODES[c_type] for c_type in types),
        arguments="".join(f", a{k}" for k in range(len(types))),
        error_value=_error_value(name, result),
    )


def _error_value(name: str, result: str) -> int:
    """The return value that makes the Cython caller check for an exception."""
    if name == "funcGetAttribute":
        return -2
    return 0 if result in ("intptr_t", "unsigned int", "PyObject *") else -1
